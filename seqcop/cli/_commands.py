"""The commands. Each imports its work, and so the library, only when it runs."""

from dataclasses import dataclass
from importlib import import_module

from seqcop.cli._options import FILES, PREPARING, PRINTING, READING, RUNNING, Job


@dataclass(frozen=True)
class Command:
    """Options are named with spaces between them, and are as `function` declares them."""

    function: str
    passed_on: str  # the options that go to the function
    example: str
    help: str
    kept: str = ""  # those that the work itself uses
    work: str = "_analyses.called"
    shared: tuple[str, ...] = (*FILES, *READING, *PREPARING, *PRINTING, *RUNNING)

    def run(self, job: Job) -> None:
        module, name = self.work.split(".")
        getattr(import_module(f"seqcop.cli.{module}"), name)(job)


_REPLICATES = "n_resamples multipliers bandwidth dtype"
_TEST = f"target method {_REPLICATES} smoothing statistic gamma splits points early_stopping"
_PROCESS = f"{_REPLICATES} smoothing method u s t"
_TWO_SAMPLES = (
    "The samples are two files, or the rows of --during and the others. Where a sample's series "
    "are in several files, give the second sample's with --versus."
)

COMMANDS = {
    "analyze": Command(
        "analyze",
        "target method min_size level confidence_level pairs n_resamples splits points smoothing "
        "early_stopping season lag links pool groups",
        "prices.csv --report report.html",
        "Start here: find whether, when and how the dependence changed.\n\n"
        "Give the series as they come, with their seasons, trends and gaps. The options are chosen "
        "from the data unless you give them, and the summary says how.",
        work="_analyses.analyze",
    ),
    "changepoint": Command(
        "changepoint_test",
        f"{_TEST} at",
        "returns.csv --target spearman --plot change.png",
        "Test for one change in the dependence, and date it.\n\n"
        "The series should be steady but for that change. For raw ones, add --prepare auto or use "
        "analyze.\n\nWith --target mean, variance, gini, autocovariance or autocopula, each series "
        "is tested alone.",
        kept="level lag pairwise margins",
        work="_analyses.changepoint",
    ),
    "segment": Command(
        "segment",
        f"{_TEST} level min_size",
        "returns.csv --min-size 100",
        "Find several changes, and the regimes between them.",
        kept="margins",
        work="_analyses.segment",
    ),
    "path": Command(
        "dependence_path",
        "confidence_level",
        "returns.csv --prepare auto --plot path.png",
        "Follow Kendall's tau through time, and say whether it took steps, drifted or wandered.",
    ),
    "trend": Command(
        "trend_test",
        "confidence_level pool",
        "returns.csv --prepare auto",
        "Give the slope of Kendall's tau, in time or in another column, with its interval.",
        kept="against level",
    ),
    "monitor": Command(
        "monitor",
        "start horizon restart min_change target level n_resamples pairwise",
        "returns.csv --start 2005 --horizon 250 --store watch.zarr",
        "Watch the rows from --start on, and ring when their dependence changes.\n\n"
        "With --store, running it again on the grown file reads on from the last row, and the "
        "other options can be left out. The series are prepared unless you give --prepare none.",
        kept="fail_on_alarm",
        work="_monitor.monitor",
    ),
    "compare": Command(
        "compare",
        "during target alternative pool prepare period confidence_level smoothing n_resamples "
        "bandwidth",
        "returns.csv --during 2008..2012 --plot compare.png",
        "Test whether two samples have the same dependence, and say by how much it differs.\n\n"
        f"{_TWO_SAMPLES} Each is ranked on its own, so their levels and spreads may differ.",
        kept="level versus",
        work="_samples.two_samples",
        shared=(*FILES, *READING, *PRINTING, *RUNNING),
    ),
    "joint": Command(
        "joint_probability",
        "above below quantiles during pool confidence_level smoothing n_resamples bandwidth",
        "returns.csv --below sp500=0.2,wti_oil=0.2 --quantiles --during 2008..",
        "Give the chance of a compound event, and say why it changed.\n\n"
        f"{_TWO_SAMPLES} The change is split into what the series' own distributions explain, and "
        "what their dependence does.",
        kept="versus",
        work="_samples.two_samples",
        shared=(*FILES, *READING, *PRINTING, *RUNNING),
    ),
    "process": Command(
        "sequential_process",
        _PROCESS,
        "returns.csv --store process.zarr",
        "Estimate the copula in every window of time, and store it.\n\n"
        "The result can be far larger than memory, so --store is required. scan can then test it.",
        work="_analyses.process",
    ),
    "scan": Command(
        "sequential_process",
        _PROCESS,
        "returns.csv --plot scan.png",
        "Test for a passing episode: a regime that begins and ends.\n\n"
        "FILE holds the data, or is a store that the command process wrote.",
        kept="level",
        work="_analyses.scan",
    ),
    "bootstrap": Command(
        "bootstrap",
        "statistic confidence_level smoothing n_resamples",
        "returns.csv --statistic spearman",
        "Give a confidence interval for a measure of dependence, from independent rows.",
    ),
    "calibrate": Command(
        "validity.calibrate",
        f"{_TEST} level change at wandering samples",
        "returns.csv --method permutation",
        "Check the test on simulated series like yours.\n\n"
        "It says how often the test raises a false alarm, and how often it finds a real change.",
    ),
    "reproduce": Command(
        "validity.reproduce",
        "name samples n_resamples",
        "table3 --samples 100",
        "Recompute a table or figure of Kojadinovic and Yi's paper, or a study of the manual.",
        work="_analyses.reproduce",
        shared=(*PRINTING, *RUNNING),
    ),
    "info": Command(
        "open_store",
        "stored",
        "process.zarr",
        "Show what a store holds, or how far its computation got.",
        kept="level",
        work="_analyses.info",
        shared=PRINTING,
    ),
}
