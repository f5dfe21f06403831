"""From a request to its plan: the route, the method, the scheme, the step and the precision, each decided once."""

from dataclasses import replace

from lagderiv._errors import InputError
from lagderiv._storage.fields import FIELDS, Need
from lagderiv._storage.plan import Plan, RouteName
from lagderiv._storage.request import Request
from lagderiv._systems.model import Model

from ..arguments.choices import method_for, scheme_for
from ..arguments.features import features_of
from ..arguments.points import Points
from ..integration.batches import can_bundle
from ..integration.precision import singles_suffice
from ..series.choosing import composing_pays
from .composed import ComposedRoute
from .instant import InstantRoute
from .lanes import LaneRoute, PairRoute
from .orbits import OrbitRoute
from .route import Route

LANES, PAIRS, ORBITS, COMPOSED, SNAPSHOT = LaneRoute(), PairRoute(), OrbitRoute(), ComposedRoute(), InstantRoute()
ROUTES: dict[RouteName, Route] = {route.name: route for route in (LANES, PAIRS, ORBITS, COMPOSED, SNAPSHOT)}


def planned(model: Model, request: Request) -> Plan:
    """All that can be decided without a look at the points."""
    return planned_on(_route_for(model, request), model, request)


def planned_on(route: Route, model: Model, request: Request) -> Plan:
    if route is SNAPSHOT:
        return Plan(request, route.name)
    dt = 1.0 if request.subject.discrete else request.dt
    tol = None if dt else request.tol or model.standard.tol
    method = "windowed" if route is ORBITS else method_for(request)
    plan = Plan(request, route.name, method, scheme_for(request, tol, model.standard), dt, tol)
    return replace(plan, singles=singles_suffice(model, plan), bundled=can_bundle(model, plan))


def composed_if_it_pays(model: Model, plan: Plan, points: Points) -> Plan:
    if COMPOSED.obstacle(plan.request.fields, features_of(model, plan.request)):
        return plan
    composed = replace(plan, route=COMPOSED.name)
    return composed if composing_pays(model, composed, points) else plan


def _route_for(model: Model, request: Request) -> Route:
    if request.instant:
        return SNAPSHOT
    features = features_of(model, request)
    beside_pairs = tuple(name for name in request.fields if Need.PAIRS not in FIELDS[name].needs)
    against_lanes = LANES.obstacle(beside_pairs, features)
    against_orbits = ORBITS.obstacle(request.fields, features)
    if against_lanes and against_orbits:
        raise InputError(
            f"{against_lanes.capitalize()} does not go with {against_orbits.format(method=request.method)}. "
            "Leave that out, or make a run of its own for it."
        )
    if against_lanes or (not against_orbits and ORBITS.pays(model, request)):
        return ORBITS
    return LANES if beside_pairs else PAIRS
