"""The colours of all figures and web pages.

They are Okabe and Ito's palette, which colour-blind readers can tell apart.
"""

BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
)
GREY = "#999999"
