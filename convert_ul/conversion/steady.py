"""Reconcile policies that no change awaits, by the quickest way that gives the same findings."""

from dataclasses import replace

import numpy as np

from convert_ul.conversion.block import ALL, Block
from convert_ul.conversion.by_cell import reconcile_by_cell
from convert_ul.conversion.by_policy import reconcile_by_policy
from convert_ul.conversion.opening_gap import reopens
from convert_ul.conversion.options import Method
from convert_ul.conversion.reconciliation import Reconciliation
from convert_ul.product.cells import Leg


def reconcile_steady(block: Block, method: Method) -> Reconciliation:
    # A cell's bounds are per unit of sum insured, and a policy may hold only a bonus sum.
    if not (method.is_linear and block.weights[Leg.SUM].all()):
        return reconcile_by_policy(block, method)
    if not reopens(block, method):
        return reconcile_by_cell(block, method)
    # A gap is the policy's own, but it is gone by the anniversary.
    anniversary = 12 * block.year + 12
    found = reconcile_by_policy(replace(block, stop=np.minimum(block.stop, anniversary)), method)
    if len(going_on := np.flatnonzero(anniversary < block.stop)):
        later = replace(block, start=anniversary, weights=block.weights_in(ALL, block.year + 1))
        found.include(reconcile_steady(later.take(going_on), method), going_on)
    return found
