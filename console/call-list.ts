import { badge, type Child, html, note } from './dom.js';
import { countFailures } from './steps.js';
import { dateAndTime, day, fromNow, timeOfDay } from './time.js';
import type { CallRecord, Coverage } from './types.js';
import { callerName, count, destination, roughly, serviceName, stateOf } from './words.js';

const UNSEEN_ENDS = ['process-stopped', 'process-died', 'vanished', 'unknown'];

/** From the answer on. For a call that had none, how long the caller waited. Nothing if the record has only a part. */
export function lengthOf({ result, end, time, resumed, timings: { finalMs = 0 } }: CallRecord): Child {
  if (resumed ?? UNSEEN_ENDS.includes(end?.cause ?? '')) return undefined;
  if (result === 'answered') return end ? roughly(end.atMs - finalMs) : fromNow(Date.parse(time) + finalMs);
  if (!end) return ['waiting ', fromNow(time)];
  return end.atMs >= 1000 && `waited ${roughly(end.atMs)}`;
}

function drawCall(call: CallRecord, isChosen: boolean, isTabStop: boolean): Child {
  const failures = countFailures(call);
  const marks = [call.test && 'test', call.diversion && 'diverted', failures > 0 && count(failures, 'failure')];
  return html(
    'a',
    {
      href: `#calls/${call.id}`,
      'data-key': call.id,
      'aria-current': isChosen || undefined,
      tabindex: isTabStop ? 0 : -1,
    },
    html('strong', {}, callerName(call)),
    badge(...stateOf(call)),
    html(
      'span',
      { class: 'faint' },
      `${serviceName(call)} → ${destination(call)}`,
      marks.map((mark) => mark && [' · ', html('span', { class: 'warn' }, mark)]),
    ),
    html('span', { class: 'faint when' }, lengthOf(call), html('time', { datetime: call.time }, timeOfDay(call.time))),
  );
}

export function drawCallList(calls: readonly CallRecord[], chosen: string | undefined): Child {
  const tabStop = calls.find(({ id }) => id === chosen) ?? calls[0];
  const headings = calls.map(({ end, time }) => (end ? day(time) : 'Live'));
  return calls.map((call, at) => [
    headings[at] !== headings[at - 1] && html('li', { class: 'day' }, headings[at]),
    html('li', {}, drawCall(call, call.id === chosen, call === tabStop)),
  ]);
}

/** Claims no more than has been looked at. */
export function emptyText({ source, since, indexing, problems, damagedLines }: Coverage, isFiltered: boolean): string {
  if (indexing) return 'The records are still being read…';
  if (isFiltered) return 'No call matches.';
  if (source === 'memory') return `No call since ${dateAndTime(since ?? 0)}.`;
  return problems.length > 0 || damagedLines > 0 ? 'No call could be read.' : 'The records hold no call.';
}

export function describeCoverage({ source, since, records, damagedLines, indexing, problems }: Coverage): Child {
  const from = since === undefined ? '' : dateAndTime(since);
  const warnings = [
    ...problems,
    indexing && 'The records are still being read, so calls may be missing',
    damagedLines > 0 && `${count(damagedLines, 'damaged line')} ignored`,
  ];
  return [
    note(
      source === 'file'
        ? `${count(records, 'record')} on disk${from && `, since ${from}`}`
        : `In memory only, complete since ${from}.${problems.length > 0 ? '' : ' For a history, set records.file to a file.'}`,
    ),
    warnings.map((text) => text && html('p', { class: 'warn' }, text)),
  ];
}
