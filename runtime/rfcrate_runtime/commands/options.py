"""The arguments that the runtime's verbs share."""

from pathlib import Path
from typing import Annotated

import typer

from rfcrate_runtime.backends import AUTO_ORDER, BACKENDS

BACKEND_CHOICES = (
    f"{', '.join(BACKENDS)}; or auto, the first that works of {', '.join(AUTO_ORDER)}."
)

BundlePath = Annotated[
    Path, typer.Argument(metavar="BUNDLE", help="A .rfc file from rfcrate-export.")
]
BackendName = Annotated[str, typer.Option("--backend", metavar="NAME", help=BACKEND_CHOICES)]
Threads = Annotated[int, typer.Option("--threads", metavar="N", help="Threads for one inference.")]
Link = Annotated[
    str | None,
    typer.Option("--link", metavar="A-B", help="The UWB nodes to keep [default: the first pair]."),
]
Sensitivity = Annotated[
    float | None,
    typer.Option(
        "--sensitivity",
        metavar="0..1",
        help="Higher misses fewer gestures, and accepts more unknown motion. Default: 0.5.",
    ),
]
NoReject = Annotated[
    bool, typer.Option("--no-reject", help="Give unknown motion the nearest class too.")
]
