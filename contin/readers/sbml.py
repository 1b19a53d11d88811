"""SBML models, translated into the tables of a model.

Each id means here what it means in SBML's mathematics: a species is its concentration, unless it has only substance
units. In a compartment whose size changes it is the amount that reactions change and that stays when nothing does, so
that gets a name of its own, and the concentration is a formula.
"""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any

from contin.errors import InputError
from contin.readers.mathml import Term, Translator, constant, minus, product, ratio, total
from contin.readers.sbml_document import refusal
from contin.readers.sbml_quantities import Quantities, names_in
from contin.symbolic.parser import RESERVED, is_name

_Change = tuple[float, Term]  # a sign, and the rate of a reaction times its stoichiometry


def _fault(element: Any, problem: object) -> InputError:
    return InputError(f"line {element.getLine()}: {problem}")


def _references(reaction: Any) -> Iterator[tuple[int, Any]]:
    yield from ((-1, reference) for reference in reaction.getListOfReactants())
    yield from ((1, reference) for reference in reaction.getListOfProducts())


class SbmlModel:
    """`tables` are the arguments of a `Model`, `lines` says where each name is defined, and `warnings` has the ids
    that could not be kept.
    """

    def __init__(self, model: Any) -> None:
        self._model, self._quantities = model, Quantities()
        self.lines: dict[str, int] = {}
        self.warnings: list[str] = []
        self._elements = self._declared()
        self._taken = {*self._elements, *RESERVED}
        self._scope = {key: Term(self._name(key, element)) for key, element in self._elements.items()}
        self._species = {species.getId(): species for species in model.getListOfSpecies()}
        self._wanted_rates: dict[str, str] = {}  # the arguments of rateOf, and the names of their rates
        self._amounts: dict[str, tuple[Term, Term]] = {}  # the amount and the size that make a concentration
        functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._translator = Translator(functions, self._rate_name)
        try:
            self._read()
            self.tables = {"name": model.getName() or model.getId(), **self._quantities.tables()}
        except RecursionError:
            raise InputError("its definitions are nested too deeply") from None

    def _read(self) -> None:
        self._read_rules()
        changes: dict[str, list[_Change]] = {key: [] for key in self._species}
        for reaction in self._model.getListOfReactions():
            self._read_reaction(reaction, changes)
        for key, element in self._elements.items():
            if key in self._species:
                self._read_species(element, changes[key])
            elif element.getElementName() != "reaction":
                self._read_value(self._scope[key].text, element)
        for name, rate in self._wanted_rates.items():
            self._quantities.formulas[rate] = self._rate(name).text
            self._quantities.inner.add(rate)
        if not self._quantities.rates:  # a model needs a state, though this one has only formulas to show
            name = self._new_name("unchanging", self._model)
            self._quantities.rates[name], self._quantities.initial[name] = "0", "1"

    def _declared(self) -> dict[str, Any]:
        model, elements = self._model, {}
        reactions = list(model.getListOfReactions())
        references = [each for reaction in reactions for _, each in _references(reaction) if each.isSetId()]
        lists = model.getListOfSpecies(), model.getListOfParameters(), model.getListOfCompartments(), reactions
        for element in (each for group in (*lists, references * (model.getLevel() > 2)) for each in group):
            if not is_name(key := element.getId()):
                raise _fault(element, f"a {element.getElementName()} has no valid id")
            if key in elements:
                raise _fault(element, f"the id {key} is used twice")
            elements[key] = element
        return elements

    def _name(self, key: str, element: Any) -> str:
        name = self._new_name(key, element) if key in RESERVED else key
        self.lines[name] = element.getLine()
        return name

    def _new_name(self, wanted: str, element: Any) -> str:
        name = wanted
        while name in self._taken:
            name += "_"
        if name != wanted:
            self.warnings.append(f"line {element.getLine()}: the name {wanted} is taken, so this one is called {name}")
        self._taken.add(name)
        self.lines[name] = element.getLine()
        return name

    def _term_of(self, key: str, user: Any) -> Term:
        if key not in self._scope:
            raise _fault(user, f"unknown name {key}")
        return self._scope[key]

    def _math(self, element: Any, local: Mapping[str, Term] | None = None) -> Term:
        try:
            return self._translator.term(element.getMath(), ChainMap(dict(local or {}), self._scope))
        except InputError as error:
            raise _fault(element, error) from None

    def _read_rules(self) -> None:
        """One without mathematics has no effect, by the standard."""
        found = self._quantities
        for rule in (rule for rule in self._model.getListOfRules() if rule.isSetMath()):
            name, target = self._target(rule.getVariable(), rule), self._elements[rule.getVariable()]
            if name in found.rates or name in found.formulas:
                raise _fault(rule, f"{name} has two rules")
            if self._model.getLevel() > 1 and target.getConstant():
                raise _fault(rule, f"{name} is constant, but has a rule")
            (found.rates if rule.isRate() else found.formulas)[name] = self._math(rule).text
        for assignment in (each for each in self._model.getListOfInitialAssignments() if each.isSetMath()):
            name = self._target(assignment.getSymbol(), assignment)
            if name in found.initial or name in found.formulas:
                raise _fault(assignment, f"{name} is assigned twice at the start")
            found.initial[name] = self._math(assignment).text

    def _target(self, key: str, rule: Any) -> str:
        name = self._term_of(key, rule).text
        if self._elements[key].getElementName() == "reaction":
            raise _fault(rule, f"{key} is a reaction, which only its kinetic law can set")
        return name

    def _is_assigned(self, name: str) -> bool:
        return name in self._quantities.initial or name in self._quantities.formulas

    def _set_initial(self, name: str, value: float, element: Any) -> None:
        try:
            self._quantities.initial[name] = constant(value).text
        except InputError as error:
            raise _fault(element, f"{error}, the value of {name}") from None

    def _read_value(self, name: str, element: Any) -> None:
        """Of a compartment, a parameter or a species reference."""
        if self._is_assigned(name):
            return
        kind = element.getElementName()
        attribute = {"compartment": "Size", "speciesReference": "Stoichiometry"}.get(kind, "Value")
        if getattr(element, f"isSet{attribute}")() or (kind == "compartment" and self._model.getLevel() == 1):
            self._set_initial(name, getattr(element, f"get{attribute}")(), element)
        else:
            self._quantities.lacking[name] = str(_fault(element, f"{name} has no {attribute.lower()}"))

    def _read_reaction(self, reaction: Any, changes: dict[str, list[_Change]]) -> None:
        """Adds to the `changes` of each species."""
        rate, law = self._scope[reaction.getId()], reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            self._quantities.lacking[rate.text] = str(_fault(reaction, f"the reaction {rate.text} has no kinetic law"))
        else:
            self._quantities.formulas[rate.text] = self._math(law, self._local_parameters(reaction)).text
            self._quantities.inner.add(rate.text)
        net: dict[str, float] = {}
        for sign, reference in _references(reaction):
            if (key := reference.getSpecies()) not in self._species:
                raise _fault(reference, f"unknown species {key}")
            if self._species[key].getBoundaryCondition():
                continue
            if isinstance(count := self._stoichiometry(reference), Term):
                changes[key].append((sign, product(count, rate)))
            else:
                net[key] = net.get(key, 0) + sign * count
        for key, count in net.items():
            changes[key] += [(count, product(constant(abs(count)), rate))] * (count != 0)

    def _local_parameters(self, reaction: Any) -> dict[str, Term]:
        law, local = reaction.getKineticLaw(), {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            if (key := parameter.getId()) in local or not is_name(key):
                raise _fault(parameter, f"a local parameter of {reaction.getId()} has no id of its own")
            local[key] = Term(self._new_name(f"{reaction.getId()}_{key}", parameter))
            self._read_value(local[key].text, parameter)
        return local

    def _stoichiometry(self, reference: Any) -> Term | float:
        if reference.getLevel() > 2 and reference.isSetId():
            return self._scope[reference.getId()]
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self._math(reference.getStoichiometryMath())
        if not math.isfinite(count := reference.getStoichiometry()):
            raise _fault(reference, f"{reference.getSpecies()} has no finite stoichiometry")
        return count / reference.getDenominator()

    def _read_species(self, species: Any, changes: list[_Change]) -> None:
        found, term = self._quantities, self._scope[species.getId()]
        name, size = term.text, self._term_of(species.getCompartment(), species)
        compartment = self._elements[species.getCompartment()]
        if compartment.getElementName() != "compartment":
            raise _fault(species, f"{size.text} is not a compartment")
        has_rule = name in found.rates or name in found.formulas
        if changes and (has_rule or species.getConstant()):
            problem = "has a rule" if has_rule else "is constant"
            raise _fault(species, f"{name} {problem} and is no boundary species, but a reaction changes it")
        has_size = compartment.isSetSize() or self._is_assigned(size.text)
        is_amount = species.getHasOnlySubstanceUnits() or (
            compartment.getSpatialDimensionsAsDouble() == 0 and not has_size
        )
        changed = name
        if not (is_amount or has_rule or self._is_steady(size.text)):
            changed = self._new_name(f"{name}_amount", species)
        self._read_initial(species, size, is_amount, changed)
        if changed != name:
            self._amounts[name] = Term(changed), size
            found.formulas[name] = ratio(Term(changed), size).text
        if changes:
            rate = _net_rate(changes)
            if factor := species.getConversionFactor() or self._model.getConversionFactor():
                rate = product(self._term_of(factor, species), rate)
            found.rates[changed] = (rate if is_amount or changed != name else ratio(rate, size)).text

    def _read_initial(self, species: Any, size: Term, is_amount: bool, changed: str) -> None:
        """`changed` is the species itself, or its amount if that has a name of its own."""
        found, name = self._quantities, self._scope[species.getId()].text
        if self._is_assigned(name):
            pass
        elif species.isSetInitialAmount():
            self._set_initial(changed, species.getInitialAmount(), species)
            if changed == name and not is_amount and species.getInitialAmount():
                found.initial[name] += f"/{size.text}"
        elif species.isSetInitialConcentration():
            self._set_initial(name, species.getInitialConcentration(), species)
            if is_amount and species.getInitialConcentration():
                found.initial[name] += f"*{size.text}"
        else:
            found.lacking[changed] = str(_fault(species, f"{name} has no initial amount or concentration"))
        if changed != name and name in found.initial:
            found.initial[changed] = f"{name}*{size.text}"

    def _is_steady(self, name: str) -> bool:
        """Whether it is made of fixed parameters and compartments alone."""
        found, pending, seen = self._quantities, [name], set[str]()
        changing = {"t", *found.rates, *self._wanted_rates.values(), *(self._scope[key].text for key in self._species)}
        while pending:
            seen.add(last := pending.pop())
            pending += set(names_in(found.formulas.get(last, ""))) - seen
        return seen.isdisjoint(changing)

    def _rate_name(self, name: str) -> Term:
        if name not in self.lines:
            raise InputError("rateOf needs the id of a quantity")
        if name not in self._wanted_rates:
            self._wanted_rates[name] = self._new_name(f"{name}_rate", self._model)
        return Term(self._wanted_rates[name])

    def _rate(self, name: str) -> Term:
        if name in self._amounts:
            amount, size = self._amounts[name]
            return ratio(minus(self._rate(amount.text), product(Term(name), self._rate(size.text))), size)
        if name in self._quantities.formulas and not self._is_steady(name):
            raise refusal(f"rateOf({name}), since a formula sets {name}")
        return Term(f"({self._quantities.rates.get(name, 0)})")


def _net_rate(changes: list[_Change]) -> Term:
    (sign, first), *others = changes
    result = first if sign > 0 else minus(first)
    for sign, term in others:
        result = total(result, term) if sign > 0 else minus(result, term)
    return result
