"""The methods, one to a file. Other code asks a method's class about its traits."""

from ..block import Options
from ..runge_kutta import Stepper
from .direct import Direct, ScaledDirect
from .iterated import Iterated
from .method import Method
from .qr import ContinuousQR
from .svd import ContinuousSVD
from .windowed import Windowed

METHODS: dict[str, type[Method]] = {"qr": ContinuousQR, "windowed": Windowed, "direct": Direct, "svd": ContinuousSVD}


def method_for(options: Options, stepper: Stepper) -> Method:
    if options.dynamics.discrete:
        return Iterated(options, stepper)
    scaled = options.own_steps and options.method == "direct"
    return (ScaledDirect if scaled else METHODS[options.method])(options, stepper)
