import { badge, html } from './dom.js';
import { callerName, count, destination, failures, serviceName, stateOf, timeOfDay } from './words.js';

export function drawCallList(calls, chosen) {
  const tabStop = calls.find(({ id }) => id === chosen) ?? calls[0];
  return calls.map((call) =>
    html(
      'li',
      {},
      html(
        'a',
        {
          href: `#calls/${call.id}`,
          'data-key': call.id,
          'aria-current': call.id === chosen ? 'true' : undefined,
          tabindex: call === tabStop ? 0 : -1,
        },
        html('strong', {}, callerName(call)),
        badge(...stateOf(call)),
        html(
          'span',
          { class: 'faint' },
          `${serviceName(call)} → ${destination(call)}`,
          failures(call) > 0 && html('span', { class: 'warn' }, ` · ${count(failures(call), 'failure')}`),
        ),
        html('time', { class: 'faint', datetime: call.time }, timeOfDay(call.time)),
      ),
    ),
  );
}
