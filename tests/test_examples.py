"""The worked examples, whose figures come from paper and from the literature."""

import pytest

from tests.expected import assert_as_expected
from tests.support import EXAMPLES


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.iterdir() if path.is_dir()))
def test_example(name, tmp_path):
    assert_as_expected(EXAMPLES / name, tmp_path)
