"""Every tuned number in the judging and choosing of a basis.

Errors are relative, in the L² norm. Numbers that are marked "calibrated" were set with

    python -m tests.random_problems 300 --set tune

and a change to any number here is judged by the same command with ``--set judge``.
"""

from typing import NamedTuple

# What is promised, and when there is a warning.

LARGEST_ERROR = 1e-3  # that passes without a warning
TOLS_ALLOWED = 100  # or this many times a tol that was given, if that is less
LEAST_LIMIT = 1e-11  # but no less than this, where estimates are mostly rounding
ROUNDING = 1e-13  # no basis is asked to do better
NEGLIGIBLE = 1e-12  # a sampling error that is not worth keeping with a state

# The error of truncation, from the fall of the top modes.

BANDS_IN_SPECTRUM = 12  # narrow enough to follow a Gaussian's fall, wide enough to smooth ripples
# What lies beyond the top mode folds back onto the top band, and can cancel most of it. So that
# band counts as at least this share of what the bands below it predict, but at most as this many
# times itself. Calibrated.
LEAST_OF_PREDICTED = 0.3
MOST_CANCELLED = 30.0
BULK_BAND = 0.05  # a band with this share of the mass is no part of a tail, and predicts nothing
# A run's error over the largest that a check finds. Checks miss the worst moment, and what is
# aliased stays behind. Calibrated.
MOTION_FACTOR = 1.7
MOST_PHASE_FACTOR = 8.0  # that may be added to it, for the phase that the lost energy turns

# The ends of a periodic box that stands for open space.

BANDS_IN_BOX = 24  # the band at each end is this share of the box
# A faint, level tail may begin just where a steep one ends. So the fall is also taken over bands
# this many times as narrow, and this share of what they foresee counts. More would be the doubling
# of a steep tail, where the two ends meet.
NARROW_BANDS = 4
NARROW_SHARE = 0.1
OUTFLOW_FACTOR = 2.5  # what flows through the ends adds up to more than lies there. Calibrated
# A jump in the potential from one end to the other reflects, from this share of the top wavenumber
# squared. It thins the second band too, by up to that factor.
SEAM_JUMP = 0.01
SEAM_FACTOR = 4.0
CLEAR_ERROR = 1e-4  # a cloud that has less than this beyond the ends is clear of them
RIM = 8  # or else it has, within this share of the box of each end,
CLEAR_SHARE = 0.03  # at most this share of its norm
PERIODIC_SLACK = 1e-6  # of its range: a potential whose images are this close repeats

# Absorbing ends.

LARGEST_LEAK = 0.03  # the amplitude that may come back out of them
# The box that is proposed for a state is this many times as wide as its Hermite axis. An absorber
# fits within half of that axis, and so then leaves all of it free.
ABSORBER_ROOM = 2.0
FADE = 400.0  # exp(-FADE · profile) hides the outer half of an absorber, whose peak is 1

# Looking between the nodes, by dimension. These limits are stated in the manual.

PROBE_LINES = {2: 16, 3: 6}  # across each other axis
SAMPLING_POINTS = {1: 1024, 2: 192, 3: 96}  # on a line, at the least
SAMPLING_POINTS_PER_NODE = 2.3
ALIASING_POINTS = {1: 2048, 2: 384, 3: 192}
ALIASING_POINTS_PER_NODE = 4  # a cubic term triples the range of wavenumbers
ROUGH_GAP = 0.03  # times the top wavenumber squared: the least energy that a jump's force meets
SMOOTH_FALL = 30.0  # within an octave. The force at a jump falls by 1.4, and at a kink by 2.8
PROBE_MARGIN = 3.0  # oscillator lengths beyond a Hermite axis's top orbit
LARGEST_KEPT_MATRIX = 2**19  # entries of an interpolation matrix that is kept with its axis
MIXED_LINES = 6  # random sums of all lines, which lack a detail only if the whole state does
# A sampled function that is this many times its peak far outside a basis was not meant for there.
RUNAWAY = 2.0
# One that keeps this share of its value at the seam a whole box further out, or whose images match
# it to this share, is meant for a ring.
LEVEL_SHARE = 0.7
IMAGE_SHARE = 0.5

# When the harmonics of beta are looked for between the nodes: if they may hold this share of the
# norm. On a basis that follows the cloud it is this many times the error allowed, if that is less.
HARMONICS_ON_FIXED_BASIS = 0.1
MOST_HARMONICS = 0.03
HARMONICS_PER_ERROR = 3e3
# Further checks are skipped while the error is below these shares of the warning's limit.
PINNING_CHECK_SHARE = 3e-3
ABSORBER_CHECK_SHARE = 0.03
# The terms are checked often if a cloud that is spread as exp(-SPREAD_DECAY (x / reach)²) would
# have this error.
HIDDEN_DETAIL = 1e-5
SPREAD_DECAY = 15.0

# When a run on a fixed basis is checked. Steps are merged between checks, so a change here changes
# the last bits of results.

CHECK_FLOWS = 512  # at most once in this many flows, which repays a check,
CHECK_SHARE = 1 / 16  # and in this share of the run
COLLAPSE_CHECK_FLOWS = 100
MOST_CHECKS = 500  # in a run, that the cloud's motion may ask for
EDGE_DENSITY = 1e-4  # of the peak, where a cloud is taken to end

# Measuring extents.

SIDE_SHARE = 0.7  # of the error, for each of x and k: their squares add up
# Below the noise, a tail is continued by its fall over these decades above it. That is measured no
# higher up than this level, where the tail has begun.
TAIL_DECADES = 2
HIGHEST_TAIL = 1e-3
OFF_CENTER = 0.08  # of its reach: a cloud that is nearer the origin gets a symmetric axis
OFF_TRAP_CENTER = 0.3  # the same in a trap, where it will swing to the other side
# A cloud is projected on this many times the modes of its inner ellipse, and this many more, to
# count those that it needs. Beyond the longest projection it is taken to have the usual fill.
PROJECTION_FACTOR = 1.7
PROJECTION_SPARE = 12
LONGEST_PROJECTION = 500
USUAL_FILL = 0.65
CLOUD_OVERSAMPLING = 1.4  # of the even axis on which a cloud is measured
FEWEST_NODES = 8


class Growth(NamedTuple):
    """Factors on the nodes of an axis, in one round of `refine`."""

    least: float  # for an axis that falls short, so that every round gains something
    most: float  # since the fall of the error is extrapolated
    idle: float = 1.0  # for the other axes
    may_shrink: bool = False  # whether an axis may give up x for k, or k for x


# How much of a Hermite axis's growth goes to the side of phase space that its top modes lean to.
# At 1 all of it does, and at 2 as much again is taken from the other side.
LEAN = 0.8
GROSS_LEAN = 2.0
GROSS_ERROR = 0.02  # beyond this a state says little about the true one
SLOWING = 0.6  # a tail is taken to go on falling at this share of its last rate
MOST_EXTRAPOLATED = 3.0  # growth: the fall of the last bands says nothing of what lies further out
MOST_SPARE_ROOM = 1.1  # on the reach of a box, from rounding its size up. It may end in a wall
MOST_ROUNDS = 12
STALL_ROUNDS = 3  # an error that has not halved in these has stalled
BYTES_PER_NODE = 200  # that a solver may need, for each component

# The factors by which a Fourier axis must be the cheaper, to be chosen over a Hermite one.

SWITCH_GAIN = 1.25  # either kind must gain this much to replace the other
FAVOUR_WITHOUT_TRAP = 0.8
FAVOUR_IN_TRAP = 1.0  # there the trap is exact, which allows longer steps
FAVOUR_IF_EXACT = 25.0  # and with nothing else, steps of any length
FAVOUR_WITHOUT_PARITY = 0.5  # in a run: only matrices gain from a symmetric state. Calibrated
FAVOUR_IN_ROTATION = 3.0  # a box's corners shear into its top modes
FAVOUR_IF_ROUGH = 0.3  # a jump needs fine nodes that stay where they are, as in a box that grows
FAVOUR_IN_SAMPLE = 2.5  # up to about 200 nodes, a new state has no ends to worry about
FAVOUR_AT_REST = 27.0  # in 1D, up to about 2000 nodes

# Sampling a function.

SAMPLE_SHARE = 0.5  # of tol, that a fit aims at: interpolation errs more than projection
# Top modes that show this many times the error on the lines fall as a power, and so hide as much.
MISSED_POINT = 2.0
SAMPLE_MARGIN = 1.02  # on the extent
SAMPLE_GROWTH = Growth(1.15, 1.6)
ASYMMETRY_FACTOR = 10.0  # a loss on a round basis that is this many times its own is from asymmetry
RESAMPLING_NOISE = 1e-7  # below this share of its norm, a state that is resampled is not measured
TAPER = 36.0  # exp(-TAPER (x / reach)^8) hides the ends of a function that is cut, to rounding
SECOND_LOOK = 4  # times as many points, with which a proposal is checked

# Finding a function that may be anywhere. The manual states what this reaches.

SEARCH_POINTS = {1: (512, 8192), 2: (32, 256), 3: (12, 48)}  # at first, and if that finds nothing
SEARCH_RATIO = 4.0  # of one grid's reach to that of the one within it
SEARCH_POWERS = range(-14, 17)
FAINTEST_PEAK = 0.1  # times tol, of the highest
FIRST_NODES = {1: 64, 2: 32, 3: 20}

# The shares of tol, which are calibrated. The estimates of both errors are mostly too high.

FIXED_BASIS_STEP_SHARE = 1.5
# Under adapt, the steps' errors are noise that a basis must not grow for. Where it has to shrink or
# to move, they must also stay well below what it may cut off.
SETTLED_STEP_SHARE = 0.6
STEP_SHARE = 0.33
BASIS_SHARE = 0.62
SETTLED_BASIS_SHARE = 0.9  # a trap that stays lets nothing flow out between two checks
# A run whose interactions turn the phase by more than this amplifies its errors. The shares are
# then divided by the excess, up to the most caution. In 1D waves steepen into shocks most readily,
# and caution costs least.
HARMLESS_PHASES = {1: 1.0, 2: 8.0, 3: 8.0}
MOST_CAUTIONS = {1: 9.0, 2: 2.5, 3: 2.5}
ROUGH_CAUTION = 2.0  # where a term has a jump. It is on the steps alone, since nodes are dear there
MOST_FREE_CAUTION = 1.3  # where some axis has no trap
ROUNDING_ROOM = 300.0  # caution leaves tol at least this many times the rounding errors

# A basis that follows the cloud.

# A box that has cut the start leaves a step, which no wider box holds closer than this many times
# the error that was estimated for the cut.
CUT_FLOOR = 2.0
SMALL_STATE = 6000  # values. Below that, a new plan costs more than spare nodes do
SMALL_GROWTH = Growth(1.15, 1.7)
LARGE_GROWTH = Growth(1.1, 1.4)
# The errors made so far spread over a basis. They are not quite even, so a band may hold its share
# of this many times their size before it counts against the basis. Calibrated.
KNOWN_NOISE = 1.5
GROWTH_TARGET = 0.4  # of the error allowed
MEAN_FALL_SHARE = 0.55  # a smooth tail goes on falling at this share of its mean rate, at the least
SPILL_SHARE = 0.5  # of what is aliased, that may lie at the ends of a box
# A box that takes an oscillator's place holds all but this share of the error allowed, with this
# margin on its reach.
FILLED_LEVEL = 0.3
BOX_MARGIN = 1.08
REFIT_MARGIN = 0.35  # the power of the least growth by which an axis that is fitted is too large
FIRST_MARGIN = 1.62  # in k: a cloud that is set going soon needs finer nodes. Calibrated
MOST_REDOS = 24  # of one stretch. A sudden, fine lattice may need a hundred times the nodes
# A stretch takes at least this many flops, to repay a check of the modes. A check of the terms
# costs this many of those.
CHECK_WORK = 2.5e7
TERM_CHECK_COST = 3
CHECK_STEPS = 3  # and at least this many steps: a check of a large state costs a third of one
MOST_STRETCH_STEPS = 1000
# Between checks the cloud may cross this share of its axis's reach, or swing by this phase in its
# trap: too little to go out to an end, or past a thin term, and to come back.
CROSSING_SHARE = 1 / 3
LONGEST_SWING = 0.8
# An error that has risen by some factor in a stretch is taken to rise again by this power of it,
# but by at most that factor. The basis then grows ahead of need, and the less readily as more than
# this many stretches are left.
TREND = 0.4
MOST_RISE = 30.0
STRETCHES_AT_STAKE = 5.0
# In a trap that stays as it is, needs come back. So a smaller basis is looked for only if the error
# has stayed below this share of the one allowed.
IDLE_SHARE = 0.05
# Steps between looks for a smaller basis, on small and on large states. In a trap, where the cloud
# comes back, it is this many times as many.
SMALL_REVIEW_STEPS = 80
LARGE_REVIEW_STEPS = 12
TRAPPED_REVIEW_FACTOR = 4
REVIEW_BACK_OFF = 0.7  # and at least this share of the steps so far, since late looks seldom gain
WORTHWHILE_SHRINK = 0.82  # of an axis's nodes
ROUGH_SHRINK = 0.55  # the same where a term has a jump, whose values are dear to make
REALIGN_SHARE = 0.1  # of the error allowed, that a frame's new phase may add
# Of the error allowed: what a smaller basis is fitted to. What a cut leaves behind spreads out, and
# would make the basis grow again. An axis that loses over this many times that is not taken.
CUT_SHARE = 0.15
LOSS_PER_CUT = 4.5
NOISE_SHARE = 0.5  # of the error allowed: below this, tails may be the errors of the steps
SHRINK_SHARE = 0.7  # of the error allowed, that a smaller basis may start with

# Walls, in units of the kinetic energy of the top modes.

STEEP_WALL = 3.0  # a potential that rises by less is not worth capping
STRAY_HEIGHT = 10.0  # above the lowest onset, from which what a state has there is taken for noise
ONSET_RATIO = 1.6  # between the gaps of the onsets that are tried
WALL_SHARE = 0.3  # of the error allowed, that a cap may start with
JUMP_LOOKS = 5  # the times in a run at which a moving potential is searched for jumps

# Jumps and kinks, at which errors fall only as a power of the spacing.

SURE_ROUGH_TOL = 1e-4  # from here up, a tol is never refused ahead of the attempt
ROUGH_TREND_ERROR = 5e-3  # below which a state of rest shows that power
# The energy that a state of rest misses, over (top wavenumber · its error)². Discs, cylinders and
# wells give up to 0.4.
ROUGH_ENERGY_SHARE = 0.7
ROUGH_ROOM = 5.0  # a tol that is proposed needs this many times fewer nodes on an axis than may be
LARGEST_TAIL_CHANGE = 3.0  # times the error allowed, that a new basis may make to a jump's tail
FLOPS_PER_SECOND = 1e10  # of one core, on the small states that such runs have
LONGEST_ROUGH_RUN = 3600.0  # seconds: a run that would take longer is refused, but for max_seconds
HANDY_ROUGH_RUN = 60.0  # and is told of a tol that takes about this long
FIRST_REACH_CHECK = 10.0  # the seconds that a run must foresee on its present basis, to look ahead
PILOT_TOL = 1e-3  # of the first of the runs that look ahead. Each next has a tenth
PILOT_SECONDS = 0.3  # that the first may take, and beyond which there is no next

# Frames that move and widen with the cloud.

# How much a frame must shrink an axis, by whether it has one already, and whether the cloud meets
# a still term that is no quadratic, which only a frame must sample afresh in every flow.
FRAME_GAINS = {(False, False): 1.35, (True, False): 1.05, (False, True): 2.5, (True, True): 1.6}
ROUGH_GAIN = 8.0  # more: the values about a jump are dear to make afresh in every flow
TRAPPED_FRAME_GAIN = 1.5  # more: a trap turns a frame's gain into a loss, and back
# Each stretch in a frame needs new axes and a new plan. That adds these flops to every flow, and by
# dimension this factor, since the matrices of a lone line cost more to make than to use.
FRAME_OVERHEAD = 2e5
FRAME_HANDICAPS = {1: 6.0, 2: 1.3, 3: 1.0}
LONG_WAY = 8.0  # reaches of an axis. Beyond that, moving a box on costs twice what a frame does
LONG_WAY_GAIN = 2.0  # and a box needs this many times the room
FORECAST_TIMES = 23  # in the rest of a run. A prime, lest they all fall at one phase of a swing
INSTANT = 1e-6  # of the rest of a run: the forces within it count as the present ones
LONGEST_RUNAWAY = 8.0  # e-foldings that are foreseen on a hill
BULK_REACH = 0.8  # of an extent's reach: where the flow is fast, and atoms are not yet rare
# A frame leaves a Gaussian cloud's tails with all the flow that it gives them against the push of
# the interactions. That push lasts for about this many times the cloud's own time of expansion.
GAUSSIAN_MISMATCH = 0.5
STRAY_PUSH = 1.0
STRONG_DAMPING = 0.05  # beyond this rate a cloud creeps, and no flight is foreseen
FRAME_ACCURACY = 0.01  # of tol: what a frame may leave out of the potentials and the kernels
FRAME_STEPS = {1: 48, 2: 12, 3: 12}  # in a stretch, by dimension, which repay a new plan
FRAME_SPARE = 1.5  # times their present length, since they grow as the cloud widens
FASTEST_REST = 6.0  # times an axis's wavenumber: a phase that is left this fast is not measured

# States of rest.

TAIL_LENGTHS = 4.5  # how many lengths of the cloud's edge a first basis reaches, in x and in k
FLOW_SHARE = 0.6  # of the wavenumber of a rotating cloud's rim, that a first basis holds
SEED_TOL = 1e-4  # to which a function that is given as a seed is sampled
FEWEST_FIRST_NODES = 12
MOST_NODES_AT_REST = 2**24
# The largest box that is made to keep a band's images away, and its longest axis. The descent
# slows as a box outgrows its cloud, so that these take several seconds.
MOST_NODES_FOR_IMAGES = 2**20
LONGEST_AXIS_FOR_IMAGES = 10_000
# By dimension: a Hermite axis of more nodes gives way to a box that has this many times fewer.
# Shorter ones are cheap anyway, and leave the cloud room to move in a later run.
BOXED_FROM = {1: 512, 2: 96, 3: 48}
BOX_GAIN = 1.15
# A state that turns has no parity to halve its matrices, so a box of as many nodes is far cheaper.
TURNING_BOXED_FROM = 56
TURNING_BOX_GAIN = 0.6
LEAST_BOXED_SHARE = 0.7  # of the Hermite axis's top wavenumber, that the box keeps
BOX_ERROR_SHARE = 0.03  # of the error aimed at, that may lie beyond a box. Room there is cheap
SEEN_FALL = 0.3  # the share of a tail's e-foldings that must lie on the nodes, to be extrapolated
# Seeds compete on a basis with at most this error, which is less for vortices, as the nodes pin
# them. It is found in a few rounds that aim at a share of that error. They start from a share of
# the first basis's nodes on each axis: less if that was given, and may be lavish. The finalists
# meet at a smaller share of that error.
CONTEST_ERROR = 5e-3
LATTICE_CONTEST_ERROR = 1.5e-3
CONTEST_SHARE = 0.9
CONTEST_ROUNDS = 6
LEAST_CONTEST_SHARES = {False: 0.25, True: 0.5}
FINAL_SHARE = 0.15
# The energy's error is about the square of the state's, times up to 40 for the modes' high energy.
ERROR_PER_ROOT_TOL = 0.1
# All axes grow while an energy settles, so that it can be compared with the one before.
SETTLING_GROWTH = Growth(1.3, 1.7, 1.25, True)
REST_GROWTH = Growth(1.2, 1.5, 1.0, True)
# A state of this many values needs no larger basis to confirm it, if its error is below this share
# of the one that would just meet tol.
DEAR_AT_REST = 2**14
SURE_SHARE = 0.3
COULOMB_SURE_SHARE = 0.04  # under 1 / r, the energy is of the first order in the far tail
SPARING_GROWTH = Growth(1.15, 1.6, 1.0, True)
MOST_SETTLING_ROUNDS = 100
LARGEST_REST_TARGET = 1e-4  # however loose tol is. It also bounds the tail of a settled state
# The bases that are tried before collapse or a lack of confinement is believed. A shallow well may
# bind a state that is far wider than itself, so there it takes more, by dimension.
OBSTACLE_ROUNDS = 4
SHALLOW_WELL_ROUNDS = {1: 12, 2: 7, 3: 5}
# Newton's method is tried again on a larger basis this many times, if it fails on one of fewer
# nodes than that, or on one that misses too much.
NEWTON_RETRIES = 6
SMALL_NEWTON_BASIS = 4000
MOST_NEWTON_ROUNDS = 18
CONTINUATION_ERROR = 1e-5  # on the way along a branch. With more, the nodes would pin its zeros
LEAST_NEWTON_TARGET = 1e-8
TERM_ENERGY_SLACK = 10.0  # the aliasing of the terms overstates the energy's error about this much

# On a basis of our own, modes with a larger error than this, or that where the nodes could pin
# droplets, are found again on a finer one. It aims at a share of that error.
MODE_ERROR = 1e-3
PINNED_MODE_ERROR = 3e-4
MODE_SHARE = 0.9
MODE_GROWTH = Growth(1.15, 1.3)
MODE_ROUNDS = 3

# Matrix elements under a cutoff.
FINER_QUADRATURE = 1.5  # times the nodes, on which they are taken again for comparison
QUADRATURE_GROWTH = Growth(1.3, 1.6)
MOST_QUADRATURE_NODES = 2**21  # every stage of every step visits them all
QUADRATURE_ROUNDING = 1e-13  # of the highest level: two sums that differ by less agree
QUADRATURE_LOOKS = 9  # the times in a run at which terms that change are tried

# Proposals in warnings. One or two should end the warnings, so they aim well below the limit.

PROPOSAL_SHARE = 0.01
SERIOUS_SHARE = 0.25  # of the limit. A smaller share of the error is likely an effect of a larger
SAMPLED_PROPOSAL_ERROR = 1e-9
MOST_CHECKED_NODES = 2**21  # a larger proposal is not checked by sampling on it
PROPOSAL_ROUNDS = 3
LONGEST_PROPOSAL = {1: 2**17, 2: 2048, 3: 384}  # nodes on an axis, unless it has half as many
PROPOSAL_GROWTH = {1: Growth(1.5, 32.0), 2: Growth(1.4, 8.0), 3: Growth(1.3, 3.0)}
# A run's later needs are forecast from where all but this share of the cloud is, and how fast it
# goes. The forecast is widened by this margin.
BULK_SHARE = 0.01
FORECAST_MARGIN = 1.4

# A local term that feeds empty space.
UNIFORM_FEED = 0.1  # the share of its peak that it has at a box's ends, from which the box repeats
FEED_POINTS = {1: 2048, 2: 160, 3: 48}  # on each axis of the grid on which it is looked for
FEED_REACH = 200.0  # of that grid, in reaches of the first basis
FEED_LOOKS = {1: 512, 2: 128, 3: 32}  # times in the run
# A component counts in full down to this share of the norm. Below, the others' rounding may show.
FAINTEST_JUDGED = 1e-4
