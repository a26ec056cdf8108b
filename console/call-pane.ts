import { actionButton } from './actions.js';
import { api, ApiError, type Query } from './api.js';
import { AreaMap } from './area-map.js';
import { bearerFacts, callerFacts, locationFacts, mediaFacts } from './call-facts.js';
import { lengthOf } from './call-list.js';
import type { Caller } from './controls-view.js';
import { badge, byId, card, type Child, fill, html, note, redraw } from './dom.js';
import { Ladder } from './ladder.js';
import { type Step, stepsOf } from './steps.js';
import { dateAndTime } from './time.js';
import type { Areas, CallDetail, CallRecord } from './types.js';
import { callerName, destination, duration, identitiesOf, imeiIn, joined, stateOf } from './words.js';

function drawTitle({ record, messages }: CallDetail): Child {
  const { id, time, timings, status, result, end } = record;
  const length = result === 'answered' && lengthOf(record);
  const when = joined(
    dateAndTime(time),
    timings.ringingMs !== undefined && `rang after ${duration(timings.ringingMs)}`,
    timings.finalMs !== undefined &&
      `${result === 'answered' ? 'answered' : (status ?? 'ended')} after ${duration(timings.finalMs)}`,
  );
  return [
    html('h2', {}, `${callerName(record)} → ${destination(record)}`),
    badge(...stateOf(record)),
    record.test && badge('plain', 'Test call'),
    record.diversion && badge('warn', 'Diverted'),
    messages.length > 0 && actionButton('Download pcap', 'pcap', () => api.savePcap(id)),
    note(when, length && [end ? ' · lasted ' : ' · up for ', length]),
  ];
}

const drawStep = ({ tone, title, detail, atMs }: Step): Child =>
  html(
    'li',
    { class: tone },
    html('strong', {}, title),
    html('span', { class: 'faint' }, atMs !== undefined && `at\u00a0${duration(atMs)}`),
    detail && note(detail),
  );

function areasQuery({ record: { location, routing }, cells }: CallDetail): Query | undefined {
  const point = location.positions[0] ?? cells.find(({ position }) => position)?.position;
  if (point) return { latitude: point.latitude, longitude: point.longitude };
  return routing?.feature === undefined ? undefined : { rule: routing.rule, feature: routing.feature };
}

/** What a diversion of this caller could name. The device comes first, since it outlasts a change of SIM. */
function callersOf({ caller, network }: CallRecord): Caller[] {
  // The last digit is a spare, and would be taken for a check digit.
  const imei =
    network?.imei?.slice(0, 14) ??
    imeiIn(caller.instance)?.replace(/^(\d{8}-?\d{6}-?)\d$/, (_, device) => `${device}0`);
  const [number] = identitiesOf(caller).flatMap((uri) => /^(?:tel|sips?):(\+?\d+)(?:[@;]|$)/.exec(uri)?.[1] ?? []);
  return [
    ...(imei ? [{ kind: 'device', subject: imei } as const] : []),
    ...(number ? [{ kind: 'number', subject: number } as const] : []),
  ];
}

/** The parts of one call's details. Each is drawn by itself, so that a new message moves neither the map nor a selection. */
class Parts {
  readonly title = html('div', { class: 'title' });
  readonly steps = html('ol', { class: 'steps' });
  readonly map = new AreaMap();
  readonly location = html('div', { class: 'stack' });
  readonly caller = html('div', { class: 'stack' });
  readonly transport = html('div', { class: 'cards' });
  readonly ladder = new Ladder();
  areas: Areas | undefined;
  isDrawn = false;
  /** It comes from the file, where it does not change, or is nowhere. */
  isSettled = false;
  isLoading = false;

  constructor(readonly id: string) {}

  layout(): Child {
    return [
      this.title,
      html(
        'div',
        { class: 'cards story' },
        card('Steps', this.steps),
        card('Location', this.map.element, this.location),
        card('Caller', this.caller),
      ),
      this.transport,
      card('Messages', this.ladder.element),
    ];
  }
}

export class CallPane {
  private readonly element = byId('call-details');
  private parts: Parts | undefined;

  constructor(private readonly divert: (caller: Caller) => void) {}

  get id(): string | undefined {
    return this.parts?.id;
  }

  async show(id: string | undefined, time: string | undefined): Promise<void> {
    if (id === undefined) {
      this.parts = undefined;
      this.element.ariaBusy = null;
      return this.hint('The details of a call appear here.');
    }
    const parts = (this.parts = this.parts?.id === id ? this.parts : new Parts(id));
    if (parts.isSettled || parts.isLoading) return;
    parts.isLoading = true;
    this.element.ariaBusy = String(!parts.isDrawn);
    if (!this.element.hasChildNodes()) this.hint('Looking for the call…');
    try {
      const detail = await api.call(id, time);
      const around = parts.areas ? undefined : areasQuery(detail);
      if (around) parts.areas = await api.areas({ ...around, time: detail.record.time });
      if (parts === this.parts) this.draw(parts, detail);
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
      parts.isSettled = true;
      if (parts === this.parts) this.hint(error.message);
    } finally {
      parts.isLoading = false;
      if (parts === this.parts) this.element.ariaBusy = null;
    }
  }

  private hint(text: string): void {
    fill(this.element, html('p', { class: 'empty faint' }, text));
  }

  private draw(parts: Parts, detail: CallDetail): void {
    const { record, cells, source } = detail;
    if (!parts.isDrawn) {
      fill(this.element, parts.layout());
      byId('call').scrollTop = 0;
    }
    [parts.isDrawn, parts.isSettled] = [true, source === 'file'];
    const [steps, { media, bearer, network }] = [stepsOf(record), record];
    redraw(parts.title, [record, detail.messages.length > 0], () => drawTitle(detail));
    redraw(parts.steps, steps, () => steps.map(drawStep));
    redraw(parts.location, [record.location, network, cells], () => locationFacts(detail));
    redraw(parts.caller, [record.caller, network], () => [callerFacts(record), this.diversionLinks(record)]);
    redraw(parts.transport, [bearer, media], () => [
      bearer && card('Bearer', bearerFacts(bearer)),
      media && card('Media', media.map(mediaFacts)),
    ]);
    parts.map.show(detail, parts.areas?.features ?? []);
    parts.ladder.show(detail);
  }

  private diversionLinks(record: CallRecord): Child {
    const links = callersOf(record).map((caller) =>
      html(
        'button',
        { class: 'link', 'data-key': caller.kind, click: () => this.divert(caller) },
        `Divert this ${caller.kind}…`,
      ),
    );
    return links.length > 0 && html('div', { class: 'links' }, links);
  }
}
