import { ask } from './api.js';
import { badge, html } from './dom.js';
import { spaced } from './words.js';

function readQuestion(form) {
  const query = Object.fromEntries([...new FormData(form)].filter(([, value]) => value.trim() !== ''));
  for (const name of ['latitude', 'longitude'].filter((one) => one in query)) {
    query[name] = Number(query[name].replace(',', '.'));
    if (!Number.isFinite(query[name])) throw new Error(`Write the ${name} in decimal degrees, such as 48.2082.`);
  }
  return query;
}

function drawAnswer({ outcome, service, psap, reason, steps, targets, response }) {
  const tone = { route: 'good', redirect: 'warn', ordinary: 'plain' }[outcome] ?? 'bad';
  return html(
    'div',
    { class: 'card' },
    html(
      'div',
      { class: 'title' },
      html('h2', {}, psap ? `To PSAP ${psap}` : outcome === 'route' ? 'On to the next hop' : 'To no PSAP'),
      badge(tone, outcome),
      html('p', { class: 'faint' }, [service, spaced(reason)].filter(Boolean).join(' · ')),
    ),
    html(
      'ol',
      { class: 'steps' },
      steps.map(({ title, detail }) =>
        html('li', { class: 'plain' }, html('strong', {}, title), html('p', { class: 'faint' }, detail)),
      ),
    ),
    !steps.some(({ title }) => title === 'Targets') &&
      targets.length > 0 && [
        html('h3', {}, 'Targets, in order'),
        html(
          'ol',
          {},
          targets.map((target) => html('li', {}, html('code', {}, target))),
        ),
      ],
    response && [html('h3', {}, 'The response'), html('pre', { tabindex: 0 }, response)],
  );
}

export async function answer(form) {
  try {
    return drawAnswer(await ask('explain', readQuestion(form)));
  } catch ({ message }) {
    return html('p', { class: 'card bad', role: 'alert' }, message);
  }
}
