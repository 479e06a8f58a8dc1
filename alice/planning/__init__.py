"""Alice's planning: what an encoding is likely to achieve, and what she must ship to Bob.

- `encoding_forecast` forecasts an encoding's success, number of states and running time, from the
  measurements in forecast.json.
- `promised_success` chooses the number of repetitions that reaches the success that the user asked
  for, or warns that this success may be missed.
- `likely_agreement` forecasts what Alice will tell Bob, before anything is encoded.
- `final_choices` adjusts T to the states that she ships.
- `ageing` chooses the age of the copies to plan for, if copies decay while Bob holds them.
"""
