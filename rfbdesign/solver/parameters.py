"""Every tuned number of the solver, with its meaning and its source or reason.

A number with no source was chosen on the audit and the benchmarks, for the reason beside it.
"""

from typing import NamedTuple


class Parameters(NamedTuple):
    """A Lipschitz estimate is 1 / sigma or L, and a factor on K is one on the inverse step.

    A *probe* is a call outside the sweeps. A *power* is an exponent of the operators' accuracy, so
    that it serves single and double precision alike.
    """

    # ---- Sweeps, as timed by `benchmarks.overhead` ----

    # The rounding error in a sweep's results, in units of the operators' accuracy: an entry passes
    # through a few sums between one prox and the next.
    noise: float = 4.0
    # A NumPy call takes as long as reading this many entries, so shorter gaps are not skipped.
    call_cost: int = 8000
    # Columns are taken in blocks of so many entries, a few of which fit in a second-level cache,
    # but no fewer columns than make a BLAS call pay.
    block: tuple[int, int] = 2**14, 512
    # A matrix with so many entries, and less than this share not zero, is quicker as a sparse one.
    sparse: tuple[int, float] = 4096, 1 / 24
    # The fewest and the most rows for forward outputs, between which there is one for two nodes.
    # Fewer make the folds frequent, and more make every node's sum long.
    slots: tuple[int, int] = 4, 24
    # The solver's own designs that are kept for later calls. Making one takes as long as a small
    # problem's whole run. Only those on up to 64 nodes and forward terms are kept, in under 1 MB.
    kept_designs: int = 16

    # ---- Anderson's steps ----

    # Past steps that are mixed, by the bytes that they take: up to 60 while they stay in a cache,
    # up to 8, beyond which long vectors gain little, in 256 MB, and 3 in any case. Games and
    # control problems take a quarter fewer sweeps with 60 than with 30. More save no time.
    memories: tuple[tuple[int, float], ...] = (60, 8e6), (8, 256e6), (3, float("inf"))
    # The relaxation that would suit all of K, without and with forward terms: that of Douglas and
    # Rachford, and the limit of Davis and Yin for the step sigma.
    relaxations: tuple[float, float] = 0.5, 0.75
    # The least headway along the residual, in plain steps with gamma = 1. Inequality (1) of the
    # method puts every fixed point at least that far ahead.
    least_progress: float = 0.5

    # It is periodic if x has so many entries, about 90 x 90 pixels, and composed terms' matrices
    # have at most so many for each of the state's. A full history would then take most of the time
    # and memory, and on total variation it saves no sweeps.
    long: int = 2**13
    light: float = 2.0
    # It then mixes every so many sweeps, and steps with this gamma between. Periods from 3 to 10,
    # and a gamma from 0.9 to 0.97, need about as many sweeps.
    period: int = 8
    between: float = 0.95
    # Plain steps are slow where the Laplacian's share is small, so it starts at this multiple of
    # the rest of K, which makes the step of a gradient sigma.
    first_ratio: float = 3.0
    # It cannot make up for steps that are too short, so they stop shrinking at this smaller lead of
    # the spread over the imbalance. Deblurring then takes half the sweeps.
    periodic_lead: float = 10.0

    # ---- Adaptation ----

    # The safeguard. An extrapolated sweep is discarded if its residual is so many times the last.
    # At 1, most good steps would go too: Anderson's residual does not fall monotonically.
    growth: float = 2.0
    # Plain steps that may fail before the operator is called nonfinite. Each halves the step, so
    # these cover more orders of magnitude than double precision has.
    most_failures: int = 60

    # After so many changes, or so many sweeps, a run takes only plain steps with safe constants, to
    # which the convergence theorem applies. Good runs stay far below both.
    most_changes: int = 500
    most_sweeps: int = 10**7

    # An epoch of plain or Anderson steps lasts this many sweeps, and this share of all before it.
    # A change of method loses Anderson's history, so changes must become ever rarer.
    shortest_epoch: int = 6
    epoch_share: float = 0.45
    # An epoch whose residual fell by this factor a sweep is left alone.
    good_rate: float = 0.7
    # Sweeps that only rounding moves, before the steps are chosen to show what it hides.
    sweeps_at_rest: int = 3

    # Halpern's epoch ends when the residual has fallen to the sufficient share, or to the necessary
    # one and then risen, or at the artificial share of all sweeps. The rule is that of cuPDLPx.
    sufficient_decay: float = 0.2
    necessary_decay: float = 0.5
    artificial_share: float = 0.36
    # Shorter epochs give too noisy a primal weight.
    shortest_halpern_epoch: int = 10

    # The primal weight is the multipliers' travel over that of x. K is multiplied by a power of
    # it: PDLP's 0.5 for Halpern, and more for Anderson, whose epochs are fewer.
    halpern_smoothing: float = 0.5
    smoothing: float = 0.7
    # Anderson does best if x travels this much further, and makes up for a weight in the dead band.
    primal_lead: float = 1.5
    dead_band: float = 3.0
    # The largest factor on K after one epoch, whose weight is noisy; and at rest, where it is not.
    largest_factor: float = 30.0
    largest_factor_at_rest: float = 1e4
    # A smaller factor is not worth the accelerator's history.
    least_factor: float = 1.25
    # Forward terms damp nothing where their curvature is below this share of their Lipschitz
    # estimate, as in a linear programme, whose runs longer steps would slow several times over.
    least_curvature: float = 0.01
    # Steps are not shortened once the relative spread is this many times below the relative
    # imbalance, since multipliers that are not unique can travel for ever.
    residual_lead: float = 100.0

    # An accelerator's turn is this many sweeps, or this share of all before it. It earns another by
    # cutting the spread to `turn_decay`, or by carrying x `headway` steps per squared sweep, which
    # is half of what momentum makes on a straight line.
    shortest_turn: int = 150
    turn_share: float = 0.5
    turn_decay: float = 0.4
    headway: float = 1 / 16

    # The state is on a straight line if its residual changes by less than this share in so many
    # sweeps, and has this cosine with the way that it came.
    steady_change: float = 1e-3
    steady_sweeps: int = 3
    aligned_cosine: float = 0.95
    # A jump multiplies the way covered by the stride. It is undone if the residual is at once
    # `overshoot` times as large, or settles at `jump_rise` times, which no plain step would do.
    stride: float = 4.0
    overshoot: float = 30.0
    jump_rise: float = 1.2

    # An estimate is this much above the secant pair that it comes from, so that it is seldom raised
    # again. What `Solution` reports has a wider margin, since it is meant for other paths.
    lipschitz_margin: float = 1.2
    reported_margin: float = 2.0
    # An estimate is lowered by at least and at most these factors: one epoch sees few directions.
    least_cut: float = 2.0
    deepest_cut: float = 100.0
    # Above this primal weight the multipliers ask for short steps, and no estimate is lowered.
    largest_weight_for_cut: float = 2.0
    # The most that a discarded sweep raises an estimate, since it may have been far away.
    largest_raise: float = 3.0
    # Bounds a B's estimate where rounding makes its change look orthogonal to that of x.
    least_cosine: float = 0.01

    # With no constant, the first step is this share of the one that takes a term to its minimiser,
    # in the median of a sample of terms that is large enough for an order of magnitude.
    first_step_share: float = 0.2
    first_step_sample: int = 32
    # A shorter distance to the sets is no length to go by: a prox with a vanishing step, which
    # stands in for a projection, moves about 1e-30 of its own accord.
    least_length: float = 1e-20

    # Equilibration by probes costs calls, so it waits for a slow epoch after this sweep, and then
    # for so many times the sweeps made.
    first_equilibration: int = 10
    equilibration_spacing: int = 3
    # Easy runs end before this sweep, so they pay for no search for a common part, no certificate
    # that there is no solution, and no copies of the best point.
    easy_run: int = 30
    # Ratios between two entries' units: too even to need a metric, and worth a change of metric.
    even_units: float = 4.0
    worthwhile_units: float = 8.0

    # A domain is first shrunk by this share. It is also the factor by which that margin narrows,
    # once the residuals are this share of the error that it causes.
    domain_margin: float = 0.1

    # Keeping the best point costs a copy of x and the duals, which is made on a fall to this share,
    # or on any fall after so many sweeps.
    best_gain: float = 0.8
    best_interval: int = 4

    # ---- Probes ----

    # Lanczos steps for a first estimate of a matrix's norm. They come within a few percent, and
    # the primal-dual step bears more than that. The scaled matrix's norm is 1 over the room.
    norm_steps: int = 10
    norm_room: float = 1.01

    # Each round of Ruiz's equilibration about halves the exponents, and PDLP makes 10. It starts
    # if norms differ by the first ratio, and goes on until they are within the second.
    ruiz_rounds: int = 12
    uneven: tuple[float, float] = 3.0, 1.5
    # On a long x the probes take as long as a dozen sweeps, so the first wait for this many.
    first_long_probe: int = 100
    # A finite difference may be off a straight line by this share, which is enough for an order of
    # magnitude. So many trials of its length span the units of any data.
    bend: float = 0.3
    length_trials: int = 12
    # An operator that only rounding changes over so many lengths of x is taken for a constant.
    farthest_probe: float = 1e9

    # Operators are watched in the first four sweeps and then for two in every so many, which keeps
    # the copies a small share of a sweep. Their records take these bytes, or those of one.
    watch_period: int = 12
    watch_bytes: int = 2**22

    # ---- Termination ----

    # In units of tol, what a sum over all entries may be off by, and what one entry may: the worst
    # entry is seldom ten times worse than the norm. And how far x may be from a solution.
    norm_slack: float = 10.0
    entry_slack: float = 100.0
    distance_slack: float = 300.0
    # The least tol, in units of the accuracy. It leaves a digit above a sweep's rounding error.
    least_tol: float = 64.0
    # The distance left over the primal residual, until that has fallen. Few problems are worse.
    first_sensitivity: float = 1e4
    # A change of an order of magnitude. It spaces the marks and the tests, and spots a trend.
    decade: float = 10.0
    # A message judges the residuals' trend over so many sweeps; fewer say little about a long run.
    trend_sweeps: int = 100

    # A difference counts if it is so many times its rounding error, which leaves it three digits.
    # A probe moves by the inverse share, and a number so many times another dwarfs it.
    resolution: float = 1e3
    # Random products that estimate a sum of absolute values, for which a factor of 2 is enough.
    samples: int = 3
    # The most rounds of conjugate gradients, or of cancelling normals. Most stop after a few.
    rounds: int = 30
    # Factors on the run's step: one that makes a prox the projection on its domain, even with a
    # weight of 1e30, and those that show a faint term, within the range of single precision.
    vanishing_step: float = 1e-50
    long_steps: tuple[float, ...] = (1e8, 1e16, 1e28)
    # More than the vanishing step moves any point of a domain, and less than any user's unit.
    nothing: float = 1e-25
    # The steps at which 0 is tested, each some 1e4 times shorter than the last.
    zero_steps: int = 6

    # A row is an outlier if all rows' values are below this power of its offset, so that rounding
    # takes half of its move's digits.
    outlier_power: float = 0.5
    # Outliers within this ratio share one call of the prox. Its step is as long as moves them by
    # the inverse share of their offset at most, so that none reaches the term's kink.
    outlier_spacing: float = 4.0

    # The forward terms must fall by this factor, to pay for the restart that projecting them takes.
    common_ratio: float = 100.0

    # Sweeps at rest before a run is called stalled, in which the controller tries other steps.
    patience: int = 60
    # A certificate that there is no solution is sought once x or the multipliers grow by so much.
    runaway: float = 100.0
    # With no solution the spread levels off, so none is sought if it has just fallen to this share.
    stuck_decay: float = 0.5
    # What counts as nothing but rounding in a certificate, in its norm and in each entry: powers
    # that leave room for the error of a few dozen projections.
    norm_power: float = 0.7
    entry_power: float = 0.55
    # The error of a point that was found by projections, relative to its length.
    position_power: float = 0.6
    # The radius that proves infeasibility, in lengths of x: 2e6 in double precision, which is
    # beyond the tip of a wedge at an angle of tol.
    radius_power: float = -0.4
    # A ray is probed at these multiples of the length of x, and last at `horizon`, which is past
    # the 1e30 that stands for no bound and within the range of single precision.
    ray_distances: tuple[float, ...] = (1e4, 1e12, 1e30)
    horizon: float = 1e32
    # Rounds of alternating projections, and how many of them Anderson's method mixes.
    projections: int = 300
    projection_memory: int = 8

    # A secant pair contradicts a constant, or a prox's definition, if it exceeds it by this factor:
    # users round their constants to two digits.
    excess: float = 1.02
    # The least rounding error of a forward operator, which may work in single precision inside.
    forward_noise: float = 1e-5
    # A negative curvature below this share of the largest may come from data printed to 5 digits.
    concavity: float = 1e-4
    # A change by the first share of its largest value, over the second share of x, is a jump.
    jump: tuple[float, float] = 1e-4, 1e-10


PARAMS = Parameters()
