"""The colours of all figures and web pages.

They are Okabe and Ito's palette, which colour-blind readers can tell apart.
"""

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#000000"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)  # For a figure's series, in turn.
GREY = "#999999"
