"""Doing what an error says, as a user who copies from it would."""

import ast
import re

import pytest

from lagderiv._errors import InputError
from lagderiv._readers.opening import open_samples


def follow(source, about, **arguments):
    """Open data that is refused with a message matching `about`, by adding the arguments that it names."""
    with pytest.raises(InputError, match=about) as caught:
        open_samples(source, **arguments)
    return open_samples(source, **arguments | named_in(caught.value))


def named_in(error):
    names = "select|units|axes|times|velocity|height|spherical|directions|fill_value"
    named = re.findall(rf"\b({names})=(\{{.*?\}}|\(.*?\)|'.*?'|True|0\b)", str(error))
    assert named, error
    return {name: ast.literal_eval(value) for name, value in reversed(named)}
