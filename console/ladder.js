import { arrowKeys, html, svg } from './dom.js';
import { count, duration, shorten } from './words.js';

const [GUTTER, HEAD, ROW, WIDTH, LEAST_COLUMN] = [56, 46, 23, 660, 96];

function toneOf({ status }) {
  if (status === undefined) return 'request';
  if (status < 200) return 'plain';
  return status < 300 ? 'good' : status < 380 ? 'plain' : status === 380 ? 'warn' : 'bad';
}

function arrow(message, index, { parties, x, width }, choose) {
  const y = HEAD + ROW * index;
  const [from, to, line] = [x(message.from), x(message.to), y + ROW - 6];
  const way = Math.sign(to - from) || 1;
  const label = `${message.label}, from ${parties[message.from].name} to ${parties[message.to].name}`;
  return svg(
    'g',
    {
      class: `message ${toneOf(message)}`,
      role: 'option',
      'aria-label': label,
      'data-key': `message-${index}`,
      'data-index': index,
      click: () => choose(index),
    },
    svg('rect', { x: 1, y, width: width - 2, height: ROW, rx: 4 }),
    svg('text', { class: 'time', x: GUTTER - 4, y: line }, duration(message.atMs).replace(/ min (\d+) s/, 'm $1s')),
    svg('path', { class: 'shaft', d: `M${from} ${line}H${to - way * 6}` }),
    svg('path', { class: 'tip', d: `M${to} ${line}l${-way * 8} -3.5v7z` }),
    svg(
      'text',
      { class: 'label', x: (from + to) / 2, y: line - 4 },
      shorten(message.label, Math.max(Math.floor(Math.abs(to - from) / 6.4), 12)),
    ),
  );
}

export function drawLadder({ parties, messages, traced, omitted }, view) {
  const note = (text) => html('p', { class: 'faint' }, text);
  if (!traced) return note('The messages were not kept: calls came faster than console.tracesPerSecond.');
  const missing = omitted > 0 && note(`Not kept, for lack of room: ${count(omitted, 'message')}.`);
  if (messages.length === 0) return missing;

  const column = Math.max((WIDTH - GUTTER) / parties.length, LEAST_COLUMN);
  const [width, height] = [GUTTER + column * parties.length, HEAD + ROW * messages.length + 4];
  const x = (party) => GUTTER + column * (party + 0.5);
  const rows = messages.map((message, index) => arrow(message, index, { parties, x, width }, choose));
  const [caption, text] = [
    note(''),
    html('pre', { tabindex: 0, 'data-key': 'text', 'aria-label': 'The chosen message' }),
  ];

  function choose(index) {
    view.message = index;
    rows.forEach((row, at) => {
      row.setAttribute('aria-selected', at === index);
      row.setAttribute('tabindex', at === index ? 0 : -1);
    });
    const { from, to, transport } = messages[index];
    caption.textContent = `${parties[from].address} → ${parties[to].address} · ${transport === 'local' ? 'within the process' : transport.toUpperCase()}`;
    text.textContent = messages[index].text;
  }
  choose(Math.min(view.message ?? 0, messages.length - 1));

  const lifelines = parties.map(({ name, address }, index) =>
    svg(
      'g',
      { class: 'party', 'aria-hidden': true },
      svg('title', {}, `${name} ${address}`),
      svg('path', { d: `M${x(index)} ${HEAD - 6}V${height}` }),
      svg('rect', { x: x(index) - column / 2 + 2, y: 2, width: column - 4, height: HEAD - 10, rx: 6 }),
      svg('text', { class: 'name', x: x(index), y: 18 }, shorten(name, Math.floor(column / 6.5))),
      svg('text', { class: 'address', x: x(index), y: 31 }, shorten(address, Math.floor(column / 5.4))),
    ),
  );
  const keydown = arrowKeys('.message', (row) => choose(Number(row.dataset.index)));
  const ladder = svg(
    'svg',
    { class: 'ladder', viewBox: `0 0 ${width} ${height}`, role: 'listbox', 'aria-label': 'Ladder diagram', keydown },
    lifelines,
    rows,
  );
  return [html('div', { class: 'messages' }, ladder, html('div', { class: 'reading' }, caption, text)), missing];
}
