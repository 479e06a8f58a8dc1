"""What the forecasts of all readers share, for choosing T before anything is shipped.

T is the number of copies of each state that one read takes. Each reader's own formulas are in its
folder under `bob.readers`.

    reading_forecast  `ReadingForecast`, the interface by which a reader says what it will need
    reading_task      what a reader will face: the number of states, the noise, and the success F
    read_length       the least T for a given curve of errors, when some copies are lost
    codebook_sample   a sample of the states and observables that a codebook really uses
"""
