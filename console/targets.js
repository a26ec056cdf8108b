import { badge, html } from './dom.js';
import { count, roleName, spaced } from './words.js';

const TONES = { down: 'bad', up: 'good', 'not-probed': 'plain' };
const rank = ({ health, kind }) => (health === 'down' ? 0 : kind === 'psap' ? 1 : 2);

export function drawPulse({ targets, liveCalls }) {
  const having = (wanted) => targets.filter(({ health }) => health === wanted).length;
  const health = having('down')
    ? badge('bad', `${count(having('down'), 'target')} down`)
    : having('up') > 0 && badge('good', `${count(having('up'), 'target')} up`);
  return [badge(liveCalls > 0 ? 'live' : 'plain', count(liveCalls, 'live call')), health];
}

export function drawTargets(targets) {
  const row = ({ health, kind, name, target, role }) =>
    html(
      'tr',
      {},
      [
        badge(TONES[health], spaced(health)),
        html('strong', {}, `${roleName(kind)} ${name ?? ''}`),
        html('code', {}, target),
        roleName(role),
      ].map((cell) => html('td', {}, cell)),
    );
  return html(
    'div',
    { class: 'card' },
    html('h2', {}, 'Targets'),
    html('p', { class: 'faint' }, 'A target is down after it has missed two OPTIONS probes. It is then tried last.'),
    html(
      'table',
      {},
      html(
        'thead',
        {},
        html(
          'tr',
          {},
          ['Health', 'Target', 'URI', 'Used by'].map((name) => html('th', { scope: 'col' }, name)),
        ),
      ),
      html('tbody', {}, targets.toSorted((a, b) => rank(a) - rank(b)).map(row)),
    ),
  );
}
