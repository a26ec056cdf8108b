import { ask, download, hasToken, keepToken } from './api.js';
import { drawCallList } from './call-list.js';
import { drawCall } from './call.js';
import { arrowKeys, byId, html, redraw } from './dom.js';
import { answer } from './explain.js';
import { drawPulse, drawTargets } from './targets.js';
import { roleName } from './words.js';

const POLL_MS = 2000;
const VIEWS = ['calls', 'targets', 'explain'];

const [filter, signIn, main] = [byId('filter'), byId('sign-in'), document.querySelector('main')];
/** The call on show, with its areas and what the user has chosen in it. */
let chosen = {};
/** An answer is dropped if a later question has been asked. */
let turn = 0;
let timer;

function complain(message) {
  Object.assign(byId('problem'), { hidden: !message, textContent: message ?? '' });
}

function areasAround({
  location: {
    positions: [position],
  },
  routing,
}) {
  if (position) return ask(`areas?latitude=${position.latitude}&longitude=${position.longitude}`);
  return routing?.feature === undefined ? undefined : ask(`areas?rule=${routing.rule}&feature=${routing.feature}`);
}

async function showCall(id, isStale) {
  const hint = (text) => redraw(byId('call'), text, () => html('p', { class: 'empty faint' }, text));
  if (!id) return hint('Emergency calls appear here as they are made.');
  if (chosen.id !== id) chosen = { id };
  const view = chosen;
  const detail = await ask(`calls/${encodeURIComponent(id)}`).catch((error) => {
    if (error.status !== 404) throw error;
  });
  view.areas ??= detail && (await areasAround(detail.record));
  if (isStale()) return;
  if (!detail)
    return view.drawn || hint('This call is no longer in memory. Its record is in the file, if one is configured.');
  const save = () => download(`calls/${id}/pcap`, `${id}.pcap`).catch(({ message }) => complain(message));
  redraw(byId('call'), detail, () => drawCall(detail, view.areas, view, save));
  view.drawn = true;
}

async function showCalls(named, isStale) {
  const query = new URLSearchParams(new FormData(filter));
  const { calls, more } = await ask(`calls?${query}`);
  if (isStale()) return;
  const id = named ?? chosen.id ?? calls[0]?.id;
  redraw(byId('call-list'), [calls, id], () => drawCallList(calls, id));
  const none = query.get('q') || query.get('state') !== 'all' ? 'No call matches.' : 'No calls yet.';
  byId('list-note').textContent = calls.length === 0 ? none : more ? 'There are more. Search to find them.' : '';
  await showCall(id, isStale);
}

function showStatus(status, wanted) {
  const view = VIEWS.includes(wanted) && (wanted !== 'explain' || status.features.explain) ? wanted : 'calls';
  for (const name of VIEWS) {
    const link = document.querySelector(`nav [href="#${name}"]`);
    link.hidden = name === 'explain' && !status.features.explain;
    link.ariaCurrent = name === view ? 'page' : null;
    byId(`${name}-view`).hidden = name !== view;
  }
  byId('node').textContent = `${status.node} · ${status.roles.map(roleName).join(', ')}`;
  redraw(byId('pulse'), status, () => drawPulse(status));
  redraw(byId('targets-view'), status.targets, () => drawTargets(status.targets));
  [main.hidden, signIn.hidden] = [false, true];
  return view;
}

async function refresh() {
  const mine = ++turn;
  const isStale = () => mine !== turn;
  const [wanted, id] = location.hash.slice(1).split('/');
  clearTimeout(timer);
  try {
    const status = await ask('status');
    if (isStale()) return;
    if (showStatus(status, wanted) === 'calls') await showCalls(id, isStale);
    complain();
  } catch ({ status, message }) {
    complain(status === 401 && !hasToken() ? undefined : message);
    if (status === 401) {
      [main.hidden, signIn.hidden] = [true, false];
      return signIn.elements.token.select();
    }
  }
  if (!isStale() && !document.hidden) timer = setTimeout(refresh, POLL_MS);
}

function onSubmit(form, action) {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    action();
  });
}

onSubmit(signIn, () => {
  keepToken(signIn.elements.token.value);
  refresh();
});
onSubmit(filter, () => byId('call-list').querySelector('a')?.click());
onSubmit(byId('question'), async () => byId('answer').replaceChildren(await answer(byId('question'))));
filter.addEventListener('input', refresh);
byId('list-pane').addEventListener('keydown', (event) => {
  const editing = event.target.matches('select') || (event.target.matches('input') && event.key !== 'ArrowDown');
  if (!editing) arrowKeys('a', (link) => location.replace(link.href))(event);
});
document.addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target.matches('input, textarea')) return;
  event.preventDefault();
  filter.elements.q.select();
});
document.addEventListener('visibilitychange', refresh);
window.addEventListener('hashchange', refresh);
refresh();
