"""The job that works through a batch. It only supervises, so it never loads NumPy."""

from contextlib import closing
from typing import NamedTuple

from pipeline_pkg.storage.atomic import DiskFullError
from pipeline_pkg.sweep.job.supervision import Report, Supervised
from pipeline_pkg.sweep.schedule.results_folder import ResultsFolder, modification_time
from pipeline_pkg.sweep.schedule.tasks import Member, read_members


class Order(NamedTuple):
    """One file to make."""

    rule: str
    layout: ResultsFolder
    batch: str
    threads: int
    member: Member
    failure: str | None = None  # what its solver did to the last process, if so


def run_batch(rule: str, layout: ResultsFolder, batch: str, threads: int) -> None:
    """Make what is left. A member that cannot be made fails the job, but only after the rest."""
    begun = layout.task(batch).with_suffix(".begun")
    cut_short = set(begun.read_text().split()) if begun.exists() else set()
    # What stopped an earlier attempt may stop this one too, so it goes last.
    members = sorted(read_members(layout.task(batch)), key=lambda each: each.stem in cut_short)
    faults = []
    with closing(Supervised(_carry_out)) as process:
        for member in members:
            if modification_time(layout.product(rule, member.stem)) not in (None, member.replaces):
                continue
            with begun.open("a") as stems:
                print(member.stem, file=stems)
            print(member.stem, flush=True)
            order = Order(rule, layout, batch, threads, member)
            try:
                if failure := process.ask(order):
                    process.ask(order._replace(failure=failure))
            except DiskFullError:
                raise
            except OSError as fault:
                print(f"  not made: {fault}", flush=True)
                faults.append(f"{member.stem}: {fault}")
    if faults:
        raise OSError(faults[0] + f" (and {len(faults) - 1} more)" * (len(faults) > 1))


def _carry_out(order: Order, report: Report) -> None:
    from pipeline_pkg.sweep.job.batch_worker import make

    make(order.rule, order.layout, order.batch, order.threads, order.member, order.failure, report)
