"""The models that are recognised, in the order in which they are tried."""

import re

from lagderiv._readers.conventions.catalogue import Catalogue
from lagderiv._readers.conventions.models import mitgcm, mom6, nemo, pop, roms, wrf
from lagderiv._readers.conventions.models.model import ModelLayout

MODELS = (roms.MODEL, wrf.MODEL, mom6.MODEL, pop.MODEL, mitgcm.MODEL, nemo.MODEL)


def recognise(catalogue: Catalogue) -> ModelLayout:
    names = [*catalogue.dims, *catalogue.variables]
    return next((model for model in MODELS if any(re.fullmatch(model.marks, name) for name in names)), ModelLayout())
