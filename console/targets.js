import { badge, html } from './dom.js';
import { count, dateAndTime, roleName, spaced } from './words.js';

const TONES = { down: 'bad', refusing: 'bad', up: 'good', unknown: 'plain', 'not-probed': 'plain' };
const rank = ({ health, kind }) => (TONES[health] === 'bad' ? 0 : kind === 'psap' ? 1 : 2);

export function drawPulse({ targets, liveCalls }) {
  const having = (wanted) => targets.filter(({ health }) => health === wanted).length;
  const troubles = ['down', 'refusing'].filter(having);
  const shown = troubles.length > 0 ? troubles : ['up', 'unknown'].filter(having);
  const health = shown.map((state) => badge(TONES[state], `${count(having(state), 'target')} ${state}`));
  return [badge(liveCalls > 0 ? 'live' : 'plain', count(liveCalls, 'live call')), ...health];
}

export function drawTargets(targets) {
  const row = ({ health, since, cause, lastResponse, failedAddresses, kind, name, target, role }) =>
    html(
      'tr',
      {},
      [
        badge(TONES[health], spaced(health)),
        html('strong', {}, `${roleName(kind)} ${name ?? ''}`),
        html('code', {}, failedAddresses ? `${target} (not at ${failedAddresses.join(', ')})` : target),
        roleName(role),
        since && `${dateAndTime(since)}${cause ? `: ${spaced(cause)}` : ''}`,
        lastResponse && `${lastResponse.status} to ${lastResponse.method}, ${dateAndTime(lastResponse.at)}`,
      ].map((cell) => html('td', {}, cell)),
    );
  return html(
    'div',
    { class: 'card' },
    html('h2', {}, 'Targets'),
    html(
      'p',
      { class: 'faint' },
      'A target is down when it does not respond, and refusing when it responds but takes no calls. Either is tried last.',
    ),
    html(
      'table',
      {},
      html(
        'thead',
        {},
        html(
          'tr',
          {},
          ['Health', 'Target', 'URI', 'Used by', 'Since', 'Last response'].map((name) =>
            html('th', { scope: 'col' }, name),
          ),
        ),
      ),
      html('tbody', {}, targets.toSorted((a, b) => rank(a) - rank(b)).map(row)),
    ),
  );
}
