import numpy as np
import pytest
from scipy import sparse

from aoreport.temporal.products import add_product


@pytest.mark.parametrize("width", [1, 31, 32, 33, 63, 64, 65, 128, 200])
def test_a_product_is_added_once_to_every_column(width):
    rng = np.random.default_rng(width)
    matrix = (rng.normal(size=(9, 7)) * (rng.random((9, 7)) < 0.3)).astype(np.float32)
    values, out = (rng.normal(size=(rows, width)).astype(np.float32) for rows in (7, 10))
    expected = out + np.vstack([matrix @ values, np.zeros(width)])
    add_product(sparse.csr_array(matrix), values, out[:9])
    np.testing.assert_allclose(out, expected, atol=1e-5)
