import type { Acknowledgements, Refusal } from './acknowledgements.js';
import type { JournalState, LogName, Operator, SavedOperator } from './journal-state.js';
import { matchOperators } from './match-operators.js';
import { newKey } from './match-parts.js';
import { Schedule } from './schedule.js';
import { checkWindowChange } from './window-change.js';
import { planWindow } from './window-progress.js';

/** A stateful operator, as the program declares it. */
export interface DeclaredOperator extends Operator {
  readonly logs: readonly LogName[];
}

/** The program's stateful operators, in order, with what the checkpoint holds for them. Refuses a change that would spoil state. */
export function resumeOperators(
  state: JournalState,
  declared: readonly DeclaredOperator[],
  interval: number,
  acknowledged: Acknowledgements,
): Pick<JournalState, 'operators' | 'zeroTime' | 'lastSerial'> {
  const matches = matchOperators(declared, state.operators);
  const added = declared.filter((operator) => !matches.has(operator));
  const kept = new Set(matches.values());
  checkDropped(
    state,
    state.operators.filter((old) => !kept.has(old)),
    added,
    acknowledged,
  );

  const zeroTime = state.zeroTime === undefined ? undefined : Math.floor(state.zeroTime / interval) * interval;
  if (zeroTime !== undefined) {
    for (const [now, old] of matches) checkWindowChange(state, old, now, new Schedule(zeroTime), acknowledged);
  }
  const taken = new Set([...[...kept].map(({ key }) => key), ...declared.flatMap(({ id }) => id ?? [])]);
  let lastSerial = state.lastSerial ?? 0;
  const operators = declared.map((operator) => {
    const old = matches.get(operator);
    // An id that is taken off goes free, since it may be given to another operator later.
    const key = operator.id ?? (old !== undefined && old.id === undefined ? old.key : newKey(operator, taken, taken));
    taken.add(key);
    const logs = Object.entries(old?.logs ?? {}).filter(([name]) => operator.logs.includes(name as LogName));
    const { serial = ++lastSerial, value, window } = old ?? {};
    const resumed = { ...operator, key, serial, logs: Object.fromEntries(logs), value, window };
    return state.plan === undefined || window !== undefined
      ? resumed
      : planWindow(resumed, state.plan.time, new Schedule(zeroTime!));
  });
  return { operators, zeroTime, lastSerial };
}

function checkDropped(
  state: JournalState,
  dropped: readonly SavedOperator[],
  added: readonly Operator[],
  acknowledged: Acknowledgements,
): void {
  const hasRival = (old: SavedOperator): boolean => added.some(({ kind }) => kind === old.kind);
  // An empty table matters too, if its successor would be given the initial state a second time.
  const atStake = dropped.filter(
    (old) =>
      old.value !== undefined ||
      Object.values(old.logs).some((runs) => runs.length > 0) ||
      (old.logs.keys !== undefined && hasRival(old)),
  );
  if (atStake.length === 0) return;
  const refusal = { ...explainDropped(atStake, added), otherwise: 'delete that state for good' };
  acknowledged.require(refusal, [state.id, atStake.map(({ serial }) => serial)]);
}

function explainDropped(dropped: readonly SavedOperator[], added: readonly Operator[]): Omit<Refusal, 'otherwise'> {
  const names = dropped.map(({ label }) => label).join(' and ');
  const ids = dropped.map(({ id, key, label }) => `{ id: '${id ?? key}' } to the successor of ${label}`).join(', and ');
  for (const old of dropped) {
    const namesake = added.find(({ id }) => id === (old.id ?? old.key));
    if (namesake === undefined) continue;
    return {
      code: 'GRAPH_STATE_DROPPED',
      what: `${namesake.label} cannot take over the state of ${old.label}, which is of another kind (${old.kind}).`,
      fix: 'Keep the old one, or add the new one beside it under another id.',
    };
  }
  if (dropped.some((old) => added.some(({ kind }) => kind === old.kind))) {
    return {
      code: 'GRAPH_AMBIGUOUS',
      what: `The program has changed, and it is not clear which operator should have the state of ${names}.`,
      fix: `In the operator's last argument, give ${ids}.`,
    };
  }
  const unused = dropped.every(({ kind }) => kind.endsWith('accumulator')) ? '' : ', or which leads to no output';
  return {
    code: 'GRAPH_STATE_DROPPED',
    what: `The checkpoint holds the state of ${names}, which the program no longer has${unused}.`,
    fix: `Put it back, and give ${ids}.`,
  };
}
