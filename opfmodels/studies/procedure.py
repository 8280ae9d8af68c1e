"""How the studies combine: secure the continuous optimum, search from it, and secure that too."""

from custom_ipm import Status
from opfmodels.model.scenarios import add_scenario, load_margin
from opfmodels.results.result import ResultData
from opfmodels.solving.cold_start import calls_for_diagnosis
from opfmodels.solving.deadline import CUT_SHORT, OutOfTimeError
from opfmodels.solving.verdict import Evidence
from opfmodels.studies.answer import Answer
from opfmodels.studies.feasibility.least_violation import diagnose, least_violation
from opfmodels.studies.feasibility.remedies import Remedies, can_be_advised
from opfmodels.studies.moves.ordering import ordered_moves
from opfmodels.studies.moves.search import Search
from opfmodels.studies.reporting import report, report_beyond_ranges, report_shedding
from opfmodels.studies.security.rounds import Security
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial


def conduct(study: Study, failed: Trial | None = None) -> tuple[ResultData, Evidence]:
    """`failed` is a first solve that has been made already."""
    with Security(study) as security:
        procedure = _Procedure(study, security)
        try:
            procedure.run(failed)
        except (OutOfTimeError, KeyboardInterrupt) as stop:
            if isinstance(stop, KeyboardInterrupt):
                study.notes.append("The study was interrupted.")
            return procedure.outcome(cut_short=True)
    return procedure.outcome(cut_short=False)


class _Procedure:
    def __init__(self, study: Study, security: Security) -> None:
        self._study, self._security = study, security
        self._answer: Answer | None = None
        self._remedies: Remedies | None = None
        self._beyond_ranges: Trial | None = None  # a point at which generators' ranges give

    def run(self, failed: Trial | None) -> None:
        study = self._study
        if study.settings.margin:
            study.check_time(builds=1, exports=2)
            add_scenario(study.model, load_margin(study.settings.margin), study.network)
            study.export_again()
        answer = self._decide(failed)
        if can_be_advised(study, answer.relaxed):
            answer = self._advise(answer)
        if self._has_nothing_to_name(answer):
            least = least_violation(study, last_resort=True)
            self._beyond_ranges = least if least.gave_way else None
            answer = self._decide(least) if least.acceptable else answer
        if study.settings.order_moves and answer.final.solved:
            [final] = study.points(answer.final, study.model.base)
            answer.tables["steps"] = ordered_moves(study, final)

    def outcome(self, *, cut_short: bool) -> tuple[ResultData, Evidence]:
        study, remedies = self._study, self._remedies
        answer = self._answer or self._unscreened(
            study.unfinished or study.at(study.nlp.x0, CUT_SHORT[0])
        )
        final, soft = answer.final, tuple(study.settings.soft)
        evidence = Evidence(Status.OPTIMAL, True, False, cut_short, soft)
        if remedies and remedies.shed and not final.solved:
            result = report_shedding(study, remedies.shedding, remedies.shed)
        elif self._beyond_ranges:
            result = report_beyond_ranges(study, self._beyond_ranges)
        else:
            result = report(study, answer, cut_short=cut_short)
            is_searched = bool(final.ranges) or answer.findings.is_restless
            facts = final.gave_way, is_searched, cut_short, soft
            evidence = Evidence(final.solution.status, *facts)
        if remedies:
            result.remedies = remedies.table()
            result.notes += remedies.advice()
        result.iterations = study.iterations + (remedies.shedding.iterations if remedies else 0)
        return result, evidence

    def _decide(self, first: Trial | None) -> Answer:
        """Round by round, until no further contingency has to join the model."""
        study, security = self._study, self._security
        while True:
            relaxed = first or security.solve()
            if calls_for_diagnosis(relaxed.solution, study.settings):
                relaxed = diagnose(study, relaxed, was_hasty=relaxed is first)
            answer = self._unscreened(relaxed)
            # If time runs out, an earlier round's search has the plan that can be carried out.
            if not (relaxed.solved and self._answer and self._answer.final.ranges):
                self._answer = answer
            if not relaxed.solved:
                return answer
            first = None
            if security.tighten(answer.findings, relaxed, relaxed):
                continue
            if not study.settings.searches:
                return answer
            answer = self._search(answer)
            if not (
                answer.final.solved and security.tighten(answer.findings, answer.final, relaxed)
            ):
                return answer

    def _search(self, continuous: Answer) -> Answer:
        search = Search(self._study, continuous.relaxed)
        try:
            final = search.run()
        except (OutOfTimeError, KeyboardInterrupt):
            assert self._answer is not None
            earlier, best = self._answer.final, search.best
            if best and (best.acceptable or not (earlier.ranges and earlier.acceptable)):
                self._answer = Answer(continuous.relaxed, best, self._security.unscreened())
            raise
        findings = self._security.unscreened()
        self._answer = Answer(continuous.relaxed, final, findings, search.tried_all, search.tables)
        return self._answer

    def _advise(self, answer: Answer) -> Answer:
        study = self._study
        remedies = self._remedies = Remedies(study, self._security.named_scenarios(answer.findings))
        remedies.shed_least(breaking_limits=not answer.relaxed.solved)
        start = remedies.unshed_point()
        if start and (again := study.solve(near=start)).feasible:  # the least violation was local
            study.iterations += remedies.shedding.iterations
            self._remedies = self._answer = None
            return self._decide(again)
        remedies.try_others()
        return answer

    def _has_nothing_to_name(self, answer: Answer) -> bool:
        """No balanced point was found, by breaking operating limits or by shedding load."""
        is_unbalanced = answer.relaxed.solution.status is Status.INFEASIBLE
        has_shed = self._remedies and self._remedies.shed
        return is_unbalanced and not has_shed and self._study.settings.infeasible != "stop"

    def _unscreened(self, trial: Trial) -> Answer:
        return Answer(trial, trial, self._security.unscreened())
