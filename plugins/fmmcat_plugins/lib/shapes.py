"""Changes of shape that several plugins make."""

import numpy as np

from fmmcat import Factor, Shape
from fmmcat.model.shapes import as_shape


def shorter(shape: Shape, axis: int) -> Shape:
    """The shape with one index fewer along an axis."""
    return as_shape(side - (index == axis) for index, side in enumerate(shape))


def transposed(forms: Factor, rows: int, columns: int) -> Factor:
    """Forms in the entries of a rows × columns matrix, as forms in those of its transpose."""
    return forms.move_columns(np.arange(forms.width).reshape(columns, rows).T.ravel(), forms.width)
