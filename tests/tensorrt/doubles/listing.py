"""Holds the TensorRT double to what one version's real bindings offer.

A listing maps each class to its members, and each member to its enum value, its parameters (an
optional one ends in "=") or None. make_listings.py writes those in listings/.
"""

import json
import re
from enum import Enum
from functools import wraps
from pathlib import Path

LISTINGS = Path(__file__).with_name("listings")
CLASSES = (  # those that the double has
    *("Builder", "IBuilderConfig", "INetworkDefinition", "IOptimizationProfile", "IHostMemory"),
    *("ILogger", "IProgressMonitor", "ITimingCache", "OnnxParser", "ParserError"),
    *("Runtime", "ICudaEngine", "IExecutionContext", "IRuntimeConfig"),
)
ENUMS = {  # for a double that is held to no listing
    "BuilderFlag": {"TF32": 6},
    "DataType": {"FLOAT": 0, "HALF": 1},
    "MemoryPoolType": {"WORKSPACE": 0},
    "NetworkDefinitionCreationFlag": {"STRONGLY_TYPED": 1},
    "TensorIOMode": {"INPUT": 1, "OUTPUT": 2},
}
RTX_ENUMS = {
    "ComputeCapability": {"SM86": 86, "SM89": 89},
    "DynamicShapesKernelSpecializationStrategy": {"LAZY": 0, "EAGER": 1},
}


class Constant(Enum):
    """Like the bindings' enums, it is no int until it is asked to be."""

    def __int__(self):
        return self.value


def stored_listing(version):
    return json.loads((LISTINGS / f"{version}.json").read_text())


def listing_of(module):
    """The listing of bindings that are installed."""
    listing = {"__version__": module.__version__}
    for name, kind in sorted(vars(module).items()):
        if name in ENUMS | RTX_ENUMS:
            listing[name] = {key: int(value) for key, value in kind.__members__.items()}
        elif name in CLASSES:
            public = [key for key in dir(kind) if not key.startswith("_")]
            listing[name] = {key: _parameters(key, getattr(kind, key).__doc__) for key in public}
    return listing


def _parameters(name, doc):
    """From the first line of a method's doc. A property or an overloaded method has none."""
    signature = re.match(rf"{name}\((self.*)\) ->", str(doc))
    if not signature:
        return None
    parameters = re.split(r", (?=\w+: )", signature[1])
    return [each.partition(":")[0] + "=" * (" = " in each) for each in parameters]


def enums(listing):
    listed = {name: listing[name] for name in [*ENUMS, *RTX_ENUMS] if name in listing}
    return {
        name: Constant(name, {key: int(value) for key, value in members.items()})
        for name, members in (ENUMS | listed).items()
    }


def held_to(listing, computer):
    """A class decorator. Any public member, used or assigned, must be in the listing."""

    def hold(kind):
        if kind.__name__ not in listing:
            computer.require("Builder" not in listing, f"{kind.__name__} is not in this version")
            return kind
        members = listing[kind.__name__]

        def check(instance, name):
            is_ours = type(instance) is kind and not name.startswith("_")
            missing = f"{kind.__name__}.{name} is not in this version"
            computer.require(name in members or not is_ours, missing)

        def get(instance, name):
            check(instance, name)
            return object.__getattribute__(instance, name)

        def assign(instance, name, value):
            check(instance, name)
            object.__setattr__(instance, name, value)

        for name, member in list(vars(kind).items()):
            if callable(member) and members.get(name):
                setattr(kind, name, _with_signature(member, members[name], computer))
        kind.__getattribute__, kind.__setattr__ = get, assign
        return kind

    return hold


def _with_signature(method, parameters, computer):
    names = [each.rstrip("=") for each in parameters]
    required = {each for each in parameters if not each.endswith("=")}

    @wraps(method)
    def checked(*arguments, **keywords):
        given = {*names[: len(arguments)], *keywords}
        fits = len(arguments) <= len(names) and required <= given <= set(names)
        computer.require(fits, f"arguments that do not fit {method.__name__}{parameters}")
        return method(*arguments, **keywords)

    return checked
