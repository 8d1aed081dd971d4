"""The second pass: tail scenarios are drawn again, to see which claims made their loss."""

import zlib
from functools import partial

import numpy as np

from engines.arguments import FloatArray
from engines.loss.kernel import draw_losses
from engines.loss.pilot import resample
from engines.loss.plan import Plan
from engines.loss.pool import Progress, run_in_order
from engines.loss.stratified import just_above, just_below

# Totals are added batch by batch in a fixed order, so that threads cannot change their rounding.
CHUNKS_PER_BATCH = 16
# The tail scenarios of a part whose factors are kept.
KEPT_SCENARIOS = 2048
REPLAY_TOLERANCE = 1e-9


def empty_attribution(plan: Plan) -> FloatArray:
    """A row for the scenarios beyond VaR and one for those at it. See `unpack`.

    The last column is a checksum of the claims' order. The last bit of one input can change that
    order, and totals read in another would go to the wrong loans with the right sum.
    """
    attribution = np.zeros(
        (2, plan.book.loss.size + KEPT_SCENARIOS * (2 + _kept_factors(plan)) + 1)
    )
    attribution[:, -1] = zlib.crc32(
        np.append(plan.book.claim_of_loan, plan.buckets.book_claim).data
    )
    return attribution


def unpack(plan: Plan, attribution: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Views of Σ weight × loss, (2, claims in the layout), and of the kept scenarios.

    Those are (2, KEPT_SCENARIOS, columns): the probability that each stands for, S and Y.
    """
    claims = plan.book.loss.size
    return attribution[:, :claims], attribution[:, claims:-1].reshape(2, KEPT_SCENARIOS, -1)


def replay_tail(
    plan: Plan,
    seed: int,
    chunks: range,
    var: float,
    losses: FloatArray,
    threads: int,
    progress: Progress | None,
) -> FloatArray:
    attribution = empty_attribution(plan)
    of_claims, kept = unpack(plan, attribution)
    layout = plan.buckets.layout
    totals = np.zeros((2, len(layout.claims) + layout.obligor_loss.size))
    first, strata = plan.first_scenario(chunks.start), plan.strata
    weight = strata.probability / np.diff(strata.starts(plan.scenarios))
    beyond = losses > just_above(var)
    sides = (beyond, ~beyond & (losses > just_below(var)))
    picks = []
    for side, chosen in enumerate(sides):
        picked = np.flatnonzero(chosen)
        if picked.size:
            stratum = (first + picked) % strata.count
            order = np.argsort(stratum.astype(np.int16), kind="stable")
            picked = np.sort(picked[order[resample(weight[stratum[order]], KEPT_SCENARIOS)]])
            kept[side, :, 0] = weight[stratum].sum() / KEPT_SCENARIOS
        picks.append(picked)

    def replay(batch: range) -> FloatArray:
        sums = np.zeros(totals.shape)
        for chunk in batch:
            start, end = (plan.first_scenario(edge) - first for edge in (chunk, chunk + 1))
            wanted = [np.flatnonzero(chosen[start:end]) for chosen in sides]
            if not any(rows.size for rows in wanted):
                continue
            normals, streams = plan.draw_inputs(chunk, seed)
            for side, rows in enumerate(wanted):
                scale, factor = plan.book.factors.values(normals[rows])
                weights = weight[(first + start + rows) % strata.count]
                again = draw_losses(layout, scale, factor, streams[rows], weights, sums[side])
                _require_same(again + plan.book.certain_loss, losses[start + rows])
                slots = slice(*np.searchsorted(picks[side], (start, end)))
                picked = np.searchsorted(rows, picks[side][slots] - start)
                kept[side, slots, 1] = scale[picked]
                kept[side, slots, 2:] = factor[picked, : _kept_factors(plan)]
        return sums

    batches = [chunks[k : k + CHUNKS_PER_BATCH] for k in range(0, len(chunks), CHUNKS_PER_BATCH)]
    tasks = [partial(replay, batch) for batch in batches]
    run_in_order(tasks, threads, progress, lambda sums: np.add(totals, sums, out=totals))
    of_claims[:], of_obligors = np.split(totals[:, :-1], [len(layout.claims)], axis=1)
    whole = np.repeat(of_obligors, np.diff(layout.first_claim), axis=1)
    of_claims[:, : whole.shape[1]] += whole * layout.claims[: whole.shape[1], 2]
    return attribution


def _kept_factors(plan: Plan) -> int:
    """None where every R is 1: the factors then say no more than the defaults do."""
    return plan.book.factors.count if len(plan.buckets.layout.bounds) else 0


def _require_same(again: FloatArray, before: FloatArray) -> None:
    if (np.abs(again - before) > REPLAY_TOLERANCE * before).any():
        raise ValueError("drawn_part must be what draw gave for this part; its replay differs")
