"""Why a point's values are NaN."""

from enum import IntEnum


class Status(IntEnum):
    """The `status` of a point. Anything but `OK` means that some of the requested values are NaN there."""

    OK = 0
    BLOW_UP = 1
    OVERFLOW = 2
    EQUAL_STRETCHING = 3
    LEFT_DATA = 4
    ON_LAND = 5
    BEACHED = 6
    NEAR_POLE = 7
    ROUND_OFF = 8
    SVD_SINGULAR = 9
    STEP_TOO_LONG = 10
    SINGULAR_MAP = 11
    STIFF = 12
    UNSETTLED = 13
    STOPPED_AT_START = 14
    CROSSED_JUMP = 15
    INVALID_START = 16
    NO_NEIGHBOURS = 17
    AT_START = 18
    TOO_FEW_MODES = 19
    NOT_COMPUTED = 255

    @property
    def message(self) -> str:
        """The cause, and what to do about it."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "Every requested value is there.",
    Status.BLOW_UP: (
        "The trajectory blew up or met a singularity. Use a shorter time; if you gave dt, it may be too long, so "
        "leave it out."
    ),
    Status.OVERFLOW: (
        "Some values are too large to store; derivatives overflow near log Lambda_1 = 709. "
        'For a long orbit, ask only for what needs no derivative, as with fields="exponents" (--fields exponents), and '
        "leave method out. Otherwise use a shorter time."
    ),
    Status.EQUAL_STRETCHING: (
        "Two directions stretch equally, so they and their derivatives are undefined. "
        "The exponents are right; use those, or another t."
    ),
    Status.LEFT_DATA: (
        'The trajectory is outside the data, or in a gap in it. Use stop="exit" (--stop exit) to keep its values '
        "until it left, or wider data, or a shorter time."
    ),
    Status.ON_LAND: "The point starts on land, where the data has no velocity. If that is not meant, start elsewhere.",
    Status.BEACHED: (
        'The trajectory ran aground, or its cell fell dry. Opening the data with coast="slide" (--coast slide) lets it '
        'slide along a fixed shore, and missing="fill" serves if the gaps in a grid are not land. With stop="exit" '
        "(--stop exit) it keeps its values until then."
    ),
    Status.NEAR_POLE: (
        "The trajectory came within 5 degrees of a pole that the data does not go all round. "
        "Use global data, or a polar projection."
    ),
    Status.ROUND_OFF: (
        "Round-off has taken all but the leading direction, or the distance within a pair. "
        "Use method qr or windowed, or a larger separation."
    ),
    Status.SVD_SINGULAR: "Two stretching factors met, where the SVD equations are singular. Use method qr.",
    Status.STEP_TOO_LONG: "The given dt is too long there. Leave it out, or give a smaller one.",
    Status.SINGULAR_MAP: (
        "The map's Jacobian is singular on this orbit, to within round-off, so a direction collapses. "
        "Move the start or the parameters a little, or drop the first iterations with transient."
    ),
    Status.STIFF: (
        "The trajectory needs millions of steps: it is stiff, or circles something very small. "
        "Use a shorter time, eliminate the fastest variable, or give dt to take the steps anyway."
    ),
    Status.UNSETTLED: (
        "The result kept changing as the steps were shortened, as it does on a collision course or in noisy data. "
        "Use a shorter time, or a smaller tol on data, or equations without the singularity."
    ),
    Status.STOPPED_AT_START: (
        "The point meets the stop before any time has passed, so it has no rates or directions. "
        "If that is not meant, start elsewhere or change stop."
    ),
    Status.CROSSED_JUMP: (
        "The trajectory slides along a surface at which the velocity jumps, or starts on one, or meets two at once, "
        "or meets one that a division or an angle makes. Write that last kind with sign or mod. The method svd and "
        "the field pair_fsle cross no jump at all. Otherwise smooth the jump, with tanh(x/w) for sign(x) and a small "
        "width w, or end there with stop."
    ),
    Status.INVALID_START: (
        "The starting point is NaN or infinite, as outside the allowed part of a section. "
        "If that is not meant, correct it."
    ),
    Status.NO_NEIGHBOURS: (
        "There is no difference to take: for cell_ftle both neighbours along an axis failed, or lie in one place as "
        "at a pole, and for pair_fsle no companion starts in the fluid. Use a finer grid, or a smaller separation."
    ),
    Status.AT_START: "This time is t0 itself, so there are positions but no rates yet. Use a later time for those.",
    Status.TOO_FEW_MODES: (
        "The dimension or the entropy needs more modes than were computed. Give a larger modes, or leave it out."
    ),
    Status.NOT_COMPUTED: "The run has not reached this point. Resume it.",
}
