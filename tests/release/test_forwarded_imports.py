"""Imports that a released page or example showed keep working, wherever the code now lives."""

from importlib import import_module

import pytest

import rfcrate_runtime

MOVED = {
    "rfcrate.simulate.session:Session": "rfcrate.simulate.live:LiveSimulation",
    "rfcrate.simulate.impairments:Impairments": "rfcrate.simulate.radio.impairments:Impairments",
    **{
        f"rfcrate_runtime.api:{name}": f"rfcrate_runtime:{name}" for name in rfcrate_runtime.__all__
    },
    "rfcrate_runtime.api:rfc_model_load": "rfcrate_runtime.api.c_style:rfc_model_load",
}


def resolve(reference):
    module, name = reference.split(":")
    return getattr(import_module(module), name)


@pytest.mark.parametrize(("released", "current"), MOVED.items())
def test_a_released_import_gives_the_current_object(released, current):
    assert resolve(released) is resolve(current)
