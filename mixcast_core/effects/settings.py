"""Every threshold of the effects.

Error rates and statistical constants are the usual ones. The other numbers were chosen on the business tasks, on the
windows before fev-bench's scored ones and on the cases in benchmarks/effects/cases.py. benchmarks/effects/rules.py
switches each rule off in turn, by the value that its description names.
"""

from dataclasses import dataclass, field

from ..stats.stacking import StackingSettings


@dataclass(frozen=True)
class DateSettings:
    """Recurring dates in hourly, daily and weekly data.

    Args:
        years: How much of each history is searched.
        least_days, least_days_with_holidays: The shortest history that is searched.
        baseline_weeks: The weeks to either side whose same weekday shows what is usual.
        idle_share: In a series that repeats its last value more often than this, flat stretches are not ranked.
            1 is off.
        edge_share: A surprise counts as none if it is less than this share of the season's slope or curvature there.
            0 is off.
        false_alarm_rate: The chance, for each of the three searched families, that a series without any such date
            passes the first test.
        familiar_rate, other_rate: The false discovery rates in a series that passed: of the days that many countries
            keep, and of the rest. The user's holidays are always tested, at the second.
        ramp_days, ramp_score: A date within so many days of one that was found is tried if its own score is this
            high. 0 days is off.
        least_z, least_z_alone: The standard errors by which a date must still improve the fit, after the stronger
            dates. The second is for a date that was seen once, or is tried only for the sake of another.
        least_share, least_swing_shares: An effect must exceed this share of the usual value; but that bar is kept
            between these two shares of the series' usual swing. (0, 0) is off.
        sparse_share: In a series with a greater share of zeros, a rise is forecast as an amount, since a factor would
            leave its median at 0. 1 is off.
        form_penalties: What a fit pays, in squared deviations, for being a share of the usual value, a step towards
            the week's quietest day, or a fixed amount. Infinity is off.
    """

    years: int = 8
    least_days: int = 100
    least_days_with_holidays: int = 21
    baseline_weeks: int = 3
    idle_share: float = 0.2
    edge_share: float = 0.5
    false_alarm_rate: float = 0.002
    familiar_rate: float = 0.2
    other_rate: float = 0.05
    ramp_days: int = 7
    ramp_score: float = 1.5
    least_z: float = 2.5
    least_z_alone: float = 4.0
    least_share: float = 0.01
    least_swing_shares: tuple[float, float] = (0.08, 0.4)
    sparse_share: float = 0.3
    form_penalties: tuple[float, float, float] = (0, 2, 4)


@dataclass(frozen=True)
class PeriodSettings:
    """The calendar of monthly and quarterly data.

    Args:
        years: How much of each history is fitted.
        least_periods: The shortest history that is fitted.
        seasonal_years: From so many years on, the usual change of each month is fitted too, and feasts are tried.
        least_z_days, least_z_feast: The standard errors that the length of the period or its working days need, and
            that one of the many windows around feasts needs. Infinity is off.
    """

    years: int = 15
    least_periods: int = 12
    seasonal_years: int = 3
    least_z_days: float = 2.5
    least_z_feast: float = 3.7


@dataclass(frozen=True)
class YearSettings:
    """The yearly shape.

    Args:
        years: How much of each history counts. 0 is off.
        least_years: The shortest history in which a trend can be told from a season.
        least_days_ahead: Data finer than daily gets a shape only for a horizon longer than this.
        decay: The weight of a year beside that of the next. 1 is off.
        outlying_year: A year whose squared distance from the median year is over this many times a calm year's weighs
            less in proportion. Infinity is off.
        least_group: The fewest series that make a group with a shape of its own. Infinity is off.
        loading_spread: The prior standard deviation, about 1, of a series' multiple of its group's shape. 0 is off.
        group_margin, own_margin: The standard errors by which the variance of a group's shape, and of a series' own,
            must exceed that of its noise.
        peak_z: The standard errors at which one phase of a shape counts by itself. Infinity is off.
        growth_years: A growth that was steady over so many years, or at least two, goes on. 0 is off.
        sharp_turn: The model is not shown the days around a week in which the shape moves by more than this, in
            logarithms. Infinity is off.
        context_years, least_context: How much of a seasonally adjusted history the model reads: in years, and at least
            in steps.
        reference_years: Year-on-year growth is measured against the mean of so many earlier years. 0 is off.
        noted_days: From a horizon of so many days, a note names the series whose season is unknown.
    """

    years: int = 8
    least_years: float = 13 / 12
    least_days_ahead: int = 31
    decay: float = 0.7
    outlying_year: float = 2.0
    least_group: float = 3
    loading_spread: float = 0.4
    group_margin: float = 2.0
    own_margin: float = 3.0
    peak_z: float = 4.0
    growth_years: int = 4
    sharp_turn: float = 0.25
    context_years: float = 1.4
    least_context: int = 104
    reference_years: int = 2
    noted_days: int = 28


@dataclass(frozen=True)
class ClosureSettings:
    """Values of a covariate at which a series is 0.

    Args:
        least_times: How often the value must have meant 0. Infinity is off.
        evidence: Minus the log of the chance that so many zeros are an accident.
        exceptions, table_exceptions: The share of the times at which a series, or the table, was not 0 after all.
        most_values: Of a column with more different values, only 0 and the extremes are tried.
    """

    least_times: float = 3
    evidence: float = 7.0
    exceptions: float = 0.02
    table_exceptions: float = 0.05
    most_values: int = 12


@dataclass(frozen=True)
class RegressionSettings:
    """The hierarchical ridge regression.

    Args:
        autocorrelation: The share of an error that is taken to last into the next step. 0 is off.
        margin: A lone column needs a squared t statistic of 1 more than this, and a group less for each column.
        least_freedom: A group of which the data decide fewer degrees of freedom than this is dropped.
        huber: The standard deviations beyond which an error counts no further.
        clustered_errors: Whether evidence is discounted where errors cluster in time or across series.
        rounds: Of estimating the noise, each with as many updates of the prior variances.
    """

    autocorrelation: float = 0.6
    margin: float = 3.0
    least_freedom: float = 0.02
    huber: float = 2.0
    clustered_errors: bool = True
    rounds: int = 3


@dataclass(frozen=True)
class CovariateSettings:
    """The shapes that a covariate's effect may take, and the checks on it.

    Args:
        longest: The latest steps of each history that are fitted: two years of hours.
        half_life_days, least_half_life: After so many days, and at least so many steps, an observation weighs half.
        most_columns: Of the regression.
        most_categories: Of one column, besides its usual one, that have an effect of their own.
        new_after: An amount that first appears after this share of the history, and stays, has no effect. 1 is off.
        most_lags, least_lag_z: How many lags of a covariate are sought, and the standard errors that each needs.
        most_lead: The steps by which an event that is known ahead may be anticipated.
        half_lives_in_days, half_lives_in_steps: Of its exponential means: in data finer than daily, and in other data.
        curves, interactions: Whether an effect may bend, and whether it may depend on the time and on other covariates.
        steps_for_thresholds: From a history of so many steps, two amounts may have thresholds that act together.
        long_differences: Whether an effect is cut to the share of it that shows in the changes over a horizon.
        least_chi_square: What a covariate must explain to count as having an effect. 0 is off.
        farthest: An amount acts for at most so many times its past range beyond that range.
        extrapolation_error: The standard deviation of an effect beyond the past range, as a share of that part of it.
        noted_excess: A note names an amount that leaves its past range by more than this share of the range.
    """

    longest: int = 17_600
    half_life_days: int = 400
    least_half_life: int = 200
    most_columns: int = 480
    most_categories: int = 30
    new_after: float = 0.75
    most_lags: int = 4
    least_lag_z: float = 3.6
    most_lead: int = 7
    half_lives_in_days: tuple[float, ...] = (0.15, 0.6, 2.5)
    half_lives_in_steps: tuple[float, ...] = (2, 7)
    curves: bool = True
    interactions: bool = True
    steps_for_thresholds: float = 2000
    long_differences: bool = True
    least_chi_square: float = 12.0
    farthest: float = 5.0
    extrapolation_error: float = 0.35
    noted_excess: float = 0.1
    closures: ClosureSettings = field(default_factory=ClosureSettings)
    regression: RegressionSettings = field(default_factory=RegressionSettings)


@dataclass(frozen=True)
class WeighingSettings:
    """How the candidates are tried on the latest windows, and mixed.

    Args:
        priors: The weight of each candidate without evidence, before they are scaled to add up to 1. A candidate that
            is not listed is off.
        context, points: The points that the model reads for each window, and for all windows of one candidate.
        most_windows, windows_per_series: Further limits on the number of windows. The second is on top of `origins`.
        origins, seasonal_origins: How many starting times are tried. The second holds where each needs a yearly shape.
        held_share, held_horizons: The windows lie in this last share of the history, and within so many horizons.
        companions: About how many series without a window join the fits that are tried.
        tested_level: A candidate departs from the fullest one no further than at this quantile of its departures in
            the windows. 1 allows the largest, and more than 1 is off.
        winning_weights: That limit is lifted for a candidate whose weight is the second of these, and in part from the
            first on. (1, 2) is off.
        disagreement: The share of the spread between the candidates that is added to the band. 0 is off.
        least_weight: Less is not worth a pass of the model.
    """

    priors: dict[str, float] = field(
        default_factory=lambda: {
            "plain": 0.35,
            "additive": 0.5,
            "proportional": 0.5,
            "seasonal": 0.6,
            "year on year": 0.05,
        }
    )
    context: int = 512
    points: int = 24_000
    most_windows: int = 200
    windows_per_series: int = 5
    origins: int = 12
    seasonal_origins: int = 8
    held_share: float = 0.25
    held_horizons: int = 12
    companions: int = 96
    tested_level: float = 0.97
    winning_weights: tuple[float, float] = (0.5, 0.75)
    disagreement: float = 1.0
    least_weight: float = 0.05
    stacking: StackingSettings = field(default_factory=StackingSettings)


@dataclass(frozen=True)
class EffectSettings:
    """All of them. `local_clock` is whether the model reads hours on the local clock, across its changes."""

    dates: DateSettings = field(default_factory=DateSettings)
    periods: PeriodSettings = field(default_factory=PeriodSettings)
    year: YearSettings = field(default_factory=YearSettings)
    covariates: CovariateSettings = field(default_factory=CovariateSettings)
    weighing: WeighingSettings = field(default_factory=WeighingSettings)
    local_clock: bool = True


DEFAULT_SETTINGS = EffectSettings()
