"""The *table of draws* has a row for each source of each draw: its eight numbers, SNR, 2F, and the draw's number."""

import numpy as np

DRAW_SNR = 8
DRAW_TWO_F = 9
DRAW_NUMBER = 10
DRAW_SOURCE = slice(0, DRAW_SNR)
NO_DRAWS = np.empty((0, DRAW_NUMBER + 1))
