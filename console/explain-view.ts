import { onSubmit, valuesOf } from './actions.js';
import { api } from './api.js';
import { badge, byId, type Child, find, html, note } from './dom.js';
import type { ExplainQuery, Explanation, Tone, View } from './types.js';
import { describeReason, joined } from './words.js';

const TONES: Readonly<Partial<Record<string, Tone>>> = { route: 'good', redirect: 'warn', ordinary: 'plain' };

function degrees(name: string, text: string | undefined): number | undefined {
  const value = text === undefined ? undefined : Number(text.replace(',', '.'));
  if (Number.isNaN(value)) throw new Error(`Write the ${name} in decimal degrees, such as 48.2082.`);
  return value;
}

function readQuestion(form: HTMLFormElement): ExplainQuery {
  const { request, number, cell, latitude, longitude, registration } = valuesOf(form);
  return {
    request,
    number,
    cell,
    latitude: degrees('latitude', latitude),
    longitude: degrees('longitude', longitude),
    registration: registration === 'ordinary' || registration === 'emergency' ? registration : 'none',
  };
}

function drawAnswer({ outcome, service, psap, reason, steps, targets, response }: Explanation): Child {
  return html(
    'div',
    { class: 'card' },
    html(
      'div',
      { class: 'title' },
      html('h2', {}, psap ? `To PSAP ${psap}` : outcome === 'route' ? 'On to the next hop' : 'To no PSAP'),
      badge(TONES[outcome] ?? 'bad', outcome),
      note(joined(service ?? '', describeReason(reason))),
    ),
    html(
      'ol',
      { class: 'steps' },
      steps.map(({ title, detail }) => html('li', { class: 'plain' }, html('strong', {}, title), note(detail))),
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

export function explainView(): View {
  const form = find('#question', HTMLFormElement);
  onSubmit(form, byId('answer'), async () => drawAnswer(await api.explain(readQuestion(form))));
  return { refresh: () => undefined };
}
