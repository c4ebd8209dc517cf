"""Rewriting a formula into an equal one with more and smaller modules, before any decision diagram is built."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from wearnet.inference.logic.formula import Formula
from wearnet.inference.logic.modules import Structure

Groups = dict[int, list[list[int]]]
"""For some AND gates, their inputs in groups. Each group becomes an AND gate of its own."""


def simplified(formula: Formula, roots: Sequence[int]) -> Structure:
    """The roots, rewritten. The formula that is given stays as it is."""
    structure = Structure(formula, roots)
    rules: list[Callable[[Structure], Groups]] = [_flatten, _separate]
    for rule in rules:
        if structure.tangled and (groups := rule(structure)):
            structure = _regrouped(structure, groups)
    return structure


def _regrouped(structure: Structure, groups: Groups) -> Structure:
    old, new = structure.formula, Formula()
    used = {root >> 1 for root in structure.roots}
    for node in reversed(structure.nodes):
        if node in used:
            used.update([each >> 1 for group in groups.get(node, [old.inputs[node]]) for each in group])
    made: dict[int, int] = {}
    for node in sorted(used):
        if node in groups:
            parts = [[made[each >> 1] ^ (each & 1) for each in group] for group in groups[node]]
            made[node] = new.all_of([part[0] if len(part) == 1 else new.all_of(part) for part in parts])
        else:
            made[node] = new.like(old, node, [made[each >> 1] ^ (each & 1) for each in old.inputs[node]])
    return Structure(new, [made[root >> 1] ^ (root & 1) for root in structure.roots])


def _flatten(structure: Structure) -> Groups:
    """Merge an AND into the AND above it, if that is its only user or the head of its module."""
    formula, modules = structure.formula, structure.modules
    uses = Counter(each >> 1 for node in structure.nodes for each in formula.inputs[node])
    uses.update(root >> 1 for root in structure.roots)
    groups: Groups = {}
    merged = set()
    for node in reversed(structure.nodes):
        if formula.kinds[node] != "all" or node in merged:
            continue
        is_head = node in modules or node == structure.roots[0] >> 1
        pending, seen, flat = list(reversed(formula.inputs[node])), set(), []
        while pending:
            each = pending.pop()
            if each in seen:
                continue
            seen.add(each)
            below = each >> 1
            if each & 1 or formula.kinds[below] != "all" or below in modules or not (is_head or uses[below] == 1):
                flat.append([each])
            else:
                pending += reversed(formula.inputs[below])
                if uses[below] == 1:
                    merged.add(below)
        if len(flat) < len(seen):
            groups[node] = flat
    return groups


def _separate(structure: Structure) -> Groups:
    """Split the inputs of a module's AND into groups that share nothing with each other."""
    formula, modules = structure.formula, structure.modules
    leaders: dict[int, int] = {}

    def leader(node: int) -> int:
        while (above := leaders.get(node, node)) != node:
            leaders[node] = leaders.get(above, above)
            node = leaders[node]
        return node

    groups: Groups = {}
    for head in structure.nodes:
        if head not in modules or formula.kinds[head] != "all" or structure.is_simple(head):
            continue
        for node in structure.region([head])[:-1]:
            if node not in modules:
                ties = [~formula.places[node][0]] if node in formula.places else [i >> 1 for i in formula.inputs[node]]
                for tie in ties:
                    leaders[leader(tie)] = leader(node)
        parts = defaultdict(list)
        for each in formula.inputs[head]:
            parts[leader(each >> 1)].append(each)
        if len(parts) > 1:
            groups[head] = list(parts.values())
    return groups
