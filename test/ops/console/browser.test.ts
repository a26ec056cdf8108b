import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { circle, MIXED, multipart, part, pidfPart } from '../../location/samples.js';
import { command, findCommand, needs } from '../../support/needs.js';
import { linesOf, pastCall, WITH_PCRF } from '../../support/past-calls.js';
import { startLab } from '../../support/program.js';
import { ALICE, BOB, startWithCore } from '../../simulator/core.js';
import { startRecorded } from '../../simulator/recording.js';
import { SimRelay } from '../../simulator/rtpengine.js';
import { SDP } from '../../simulator/sip-text.js';
import { IN_NORTH } from '../../simulator/world.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const NARROW = { width: 390, height: 844 };
const CELLS = 'mcc,mnc,tac dec,eci dec,latitude,longitude,site\n001,01,1,1,48.24,16.35,Kahlenberg\n';
const area = (psap, name, ...ring) => ({
  type: 'Feature',
  properties: { psap, name },
  geometry: { type: 'Polygon', coordinates: [ring] },
});
const BORDER = [
  [16.28, 48.215],
  [16.32, 48.2],
  [16.36, 48.206],
  [16.4, 48.192],
  [16.45, 48.205],
];
const DISTRICTS = {
  type: 'FeatureCollection',
  features: [
    area(
      'north',
      'Hillside',
      ...BORDER,
      [16.46, 48.24],
      [16.42, 48.272],
      [16.37, 48.265],
      [16.33, 48.278],
      [16.29, 48.255],
    ),
    area(
      'south',
      'Riverside',
      ...BORDER,
      [16.5, 48.18],
      [16.47, 48.13],
      [16.36, 48.11],
      [16.25, 48.14],
      [16.24, 48.19],
    ),
  ],
};

/** A few minutes on duty. The last call fails over, and is still up. */
async function busyWorld(given = {}) {
  const rules = [
    { area: 'districts.geojson' },
    { psap: 'north', cells: ['001-01-0001'] },
    { psap: 'police', service: 'urn:service:sos.police' },
  ];
  const world = await startRecorded(
    { lrf: { rules, cellTables: [{ file: 'cells.csv' }] } },
    { start: startWithCore, files: { 'districts.geojson': DISTRICTS, 'cells.csv': CELLS }, console: given },
  );
  const device = (phone, serial) => ({
    Contact: `<${phone.uri}>;+sip.instance="<urn:gsma:imei:00101000-0000${serial}-0>"`,
  });
  async function shortCall(options) {
    const { caller } = await world.call(options);
    await world.clock.advance(41_000);
    await caller.send('BYE');
    await options.psap.reply(options.psap.take('BYE'), 200);
  }
  const [bob, stranger] = [await world.newPhone(), await world.newPhone()];
  await world.register({ phone: bob, who: BOB });
  await shortCall({ phone: bob, psap: world.police, uri: 'tel:110' });
  await shortCall({ phone: stranger, psap: world.fallback, headers: device(stranger, 77) });
  await stranger.invite('tel:140', { 'User-Agent': MARKUP, 'Call-ID': MARKUP.replaceAll(' ', '/') });
  await shortCall({ phone: bob, psap: world.north });
  await stranger.sameBranch('CANCEL', await stranger.invite('tel:110', device(stranger, 77)));
  await world.clock.advance(35_000);

  await world.register({ who: ALICE, sos: true });
  const headers = {
    ...IN_NORTH,
    ...MIXED,
    ...device(world.phone, 51),
    From: `<${ALICE.tel}>;tag=a`,
    Geolocation: '<cid:here@ue>',
  };
  const body = multipart('b', part('application/sdp', SDP), pidfPart(circle('48.225 16.392', 850), '<here@ue>'));
  const sent = await world.phone.invite('tel:112', headers, body);
  await world.clock.advance(1540);
  const invite = world.backup.take('INVITE');
  const { sendBack } = invite;
  invite.sendBack = (bytes) =>
    sendBack(Buffer.from(String(bytes).replace('Status 180', 'Ringing').replace('Status 200', 'OK')));
  await world.backup.reply(invite, 180);
  await world.clock.advance(2300);
  await world.backup.reply(invite, 200, {}, SDP);
  const caller = world.phone.asCaller(sent, world.phone.take(200, 'INVITE'));
  await caller.send('ACK');
  return Object.assign(world, { caller, url: await world.node.server.listen({ host: '127.0.0.1', port: 0 }) });
}

/** Runs in the page. The words that are on two lines or cut off at the side, and the page if it scrolls sideways. */
function layoutFaults() {
  const faults = document.documentElement.scrollWidth > innerWidth ? ['the page is too wide'] : [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode;
    const edge = node.parentElement.closest('pre, svg') ? Infinity : innerWidth;
    for (const { 0: word, index } of node.data.matchAll(/[\p{L}\d]+/gu)) {
      const range = new Range();
      range.setStart(node, index);
      range.setEnd(node, index + word.length);
      const boxes = [...range.getClientRects()].filter(({ width }) => width > 0);
      if (boxes.some(({ top, right }) => Math.abs(top - boxes[0].top) > 5 || right > edge)) faults.push(word);
    }
  }
  return faults;
}

describe('the console in Chromium', { timeout: 90_000 }, () => {
  const available = needs(command('chromium'));
  let browser;
  beforeAll(async () => {
    const args = ['--host-resolver-rules=MAP rebound.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
    if (available) browser = await chromium.launch({ executablePath: findCommand('chromium'), args });
  }, 90_000);
  afterAll(() => browser?.close());

  async function open(url, options = {}) {
    const page = await browser.newPage({ viewport: { width: 1366, height: 900 }, timezoneId: 'UTC', ...options });
    const [faults, requests] = [[], []];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => line.type() === 'error' && faults.push(line.text()));
    page.on('request', (request) => requests.push(request.url()));
    onTestFinished(() => page.close());
    await page.goto(url);
    const shows = (selector, text) =>
      expect.poll(() => page.locator(selector).allTextContents().then(String), { timeout: 20_000 }).toContain(text);
    const shoot = (name) =>
      process.env.SCREENSHOTS &&
      page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
    return { page, faults, requests, shows, shoot };
  }

  it('shows a live call with its decision, map and ladder, follows it to its end, and loads nothing from outside', async () => {
    const world = await busyWorld({ explain: vi.fn() });
    await world.clock.advance(12_000);
    const { page, faults, requests, shows, shoot } = await open(world.url);
    await shows('#call h2', '+12025550111 → PSAP north');
    await shows('.steps', 'PSAP north failed: no response');
    await shows('.party .name', 'Caller,P-CSCF,E-CSCF,LRF,PSAP north,PSAP north');
    const inArea = await page.evaluate(() => {
      const { cx, cy } = document.querySelector('.caller');
      return [...document.querySelectorAll('.area')].map((one) => [
        one.classList.contains('decided'),
        one.isPointInFill(new DOMPoint(cx.baseVal.value, cy.baseVal.value)),
      ]);
    });
    expect(inArea).toEqual([
      [false, false],
      [true, true],
    ]);
    await shows('#call dd', '001-01-tac1-enb0-cell1\n001-01-0001-0000001');
    for (const name of ['Kahlenberg', 'Hillside (north)', 'Riverside (south)']) await shows('.map text', name);
    await shows('.ladder .time', '00:02:39.540,+1540 ms');
    await shows('.reading', '00:02:38.000');
    await shoot('console');
    const apart = () =>
      page.evaluate(() => {
        const [caller, site] = ['.caller', '.site'].map((one) => document.querySelector(one).getBBox());
        return Math.abs(caller.x + caller.width / 2 - (site.x + site.width / 2));
      });
    const before = await apart();
    await page.getByRole('button', { name: 'Zoom in' }).click();
    expect(await apart()).toBeCloseTo(2 * before, 1);
    await page.getByRole('button', { name: 'Fit the map' }).click();
    expect(await apart()).toBeCloseTo(before, 1);
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download pcap').click()]);
    expect(readFileSync(await download.path()).readUInt32BE()).toBe(0xa1b2c3d4);
    world.backup.always('BYE', 200);
    await world.caller.send('BYE');
    await shows('.steps', 'The caller hung up');
    for (const width of [1280, 1024]) {
      await page.setViewportSize({ width, height: 720 });
      expect(
        await page.evaluate(() =>
          [document.body, document.querySelector('#call')].some((one) => one.scrollWidth > one.clientWidth),
        ),
      ).toBe(false);
    }
    expect([faults, requests.filter((url) => !url.startsWith(world.url))]).toEqual([[], []]);
  });

  it('has the history after a restart, pages and filters it, and exports what the filter finds', async () => {
    const world = await startRecorded();
    const calls = Array.from({ length: 70 }, (_, serial) => pastCall(serial, serial === 12 ? WITH_PCRF : {}));
    await world.stopAndStart(() => writeFileSync(`${world.node.file}.1`, linesOf(calls)));
    const url = await world.node.server.listen({ host: '127.0.0.1', port: 0 });
    const { page, faults, shows, shoot } = await open(url, { timezoneId: 'Europe/Vienna' });
    const lists = (count) => expect.poll(() => page.locator('#call-list a').count(), { timeout: 20_000 }).toBe(count);
    await shows('#coverage', '70 records on disk');
    await shows('#call .title', 'lasted 1\u00a0min\u00a01\u00a0s');
    await shows('#call', 'from the records file');
    await lists(50);
    await page.getByRole('button', { name: 'Older' }).click();
    await lists(20);
    await page.getByLabel('Period').selectOption('between');
    await page.getByLabel('From', { exact: true }).fill('2029-12-29T01:10');
    await page.getByLabel('Until').fill('2029-12-29T01:12');
    await lists(3);
    await shows('#call h2', '+12025550112');
    await shows('#call .notice', 'The network and the phone name different cells');
    await shows('#call dd', '001-01-tac2-enb100-cell1');
    await shows('#call dd', '001010000000111');
    await shows('#call .badge', 'lost · Rx');
    await shoot('history');
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Export CSV').click()]);
    expect(readFileSync(await download.path(), 'utf8').match(/past-\d+/g)).toEqual(['past-12', 'past-11', 'past-10']);
    await page.getByLabel('Period').selectOption('Last hour');
    await shows('#list-end', 'No call matches');
    expect(faults).toEqual([]);
  });

  it('calls no PSAP up before it has responded, nor anything once the node is silent', async () => {
    const world = await startRecorded();
    for (const psap of ['north', 'backup', 'south', 'police', 'fallback']) await world[psap].socket.close();
    const { page, shows, shoot } = await open(await world.node.server.listen({ host: '127.0.0.1', port: 0 }));
    await shows('#list-end', 'The records hold no call');
    await shows('#pulse', '5 unknown');
    await world.clock.advance(13_000);
    await shows('#pulse', '5 down');
    expect(await page.locator('#pulse').textContent()).not.toContain(' up');
    await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(10_000);
    await shows('.steps', 'No PSAP took the call');
    await shows('.steps', 'caller not registered');
    expect(await page.locator('.steps strong').allTextContents()).toEqual([
      'The P-CSCF routes it',
      'The LRF chooses north, by cell',
      ...['north', 'north', 'default'].map((psap) => `PSAP ${psap} failed: no response`),
      expect.stringMatching(/^The E-CSCF failed/),
      'No PSAP took the call, so 380 was sent',
    ]);
    await shoot('failed');
    await world.node.server.close();
    await shows('#problem', 'What you see is from');
    expect(await page.locator('#pulse').textContent()).toBe('No contact');
    await shoot('no-contact');
  });

  it('diverts a PSAP and a caller, marks the call, ends a diversion, and places a test call', async () => {
    const world = await busyWorld();
    const { page, shows, shoot } = await open(world.url);
    const diversions = async () => (await world.node.get('diversions')).diversions;
    async function submit(name, to, reason) {
      const form = page.getByRole('form', { name });
      await form.getByLabel('To PSAP').selectOption(to);
      await form.getByLabel('Ends after').selectOption('30 minutes');
      await form.getByLabel('Reason').fill(reason);
      await form.getByRole('button').click();
    }
    await page.getByText('Divert this device').click();
    await submit('Divert a caller', 'police', 'hoax');
    await shows('#banners', 'Calls from IMEI 00101000000051 go to PSAP police · hoax · ends in 30');
    await page.locator('#divert-psap').getByLabel('From PSAP').selectOption('north');
    await submit('Divert a PSAP', 'north', MARKUP);
    await shows('#divert-psap output', 'cannot be diverted to itself');
    await submit('Divert a PSAP', 'south', MARKUP);
    await shows('#banners', `PSAP north is diverted to south · ${MARKUP}`);

    world.police.always('INVITE', 486);
    await page.getByRole('form', { name: 'Test call' }).getByLabel('PSAP').selectOption('police');
    await page.getByText('Place the call').click();
    await expect
      .poll(() => world.clock.advance(10).then(() => page.locator('#test-calls').textContent()), { timeout: 20_000 })
      .toMatch(/Refused.*486/);
    await shoot('controls-used');

    await world.call({ phone: await world.newPhone(), psap: world.south, headers: IN_NORTH });
    await page.getByRole('link', { name: 'Calls', exact: true }).click();
    await page.locator('#call-list a', { hasText: 'diverted' }).click();
    await shows('.steps', 'Diverted from north to south');
    await shoot('diverted');
    await page.locator('#banners').getByRole('button', { name: 'End now: PSAP north' }).click();
    await expect.poll(diversions, { timeout: 20_000 }).toMatchObject([{ kind: 'device' }]);
    expect(await page.locator('img').count()).toBe(1);
  });

  it('has every view, wide and at 390 px, with no word broken', async () => {
    const findings = [
      '/etc/sos-cscf/config.yaml:14: lrf.rules[2].psap: "nroth" is not in lrf.psaps; did you mean "north"?',
    ];
    let last;
    const reload = async () => (last = { ok: false, findings, at: '2030-01-01T00:02:40Z', summary: [] });
    const world = await busyWorld({ explain: vi.fn(), reload, lastReload: () => last, startWarnings: ['a weak key'] });
    await world.south.socket.close();
    await world.clock.advance(25_000);
    const payload = { to: 'default', minutes: 90, reason: 'Building \u202eevacuated' };
    await world.node.server.inject({ method: 'PUT', url: '/api/psaps/south/diversion', payload });
    const [{ id }] = (await world.node.get('calls')).calls;
    const { page, shows, shoot } = await open(`${world.url}/#node`);
    await shows('#node-view', 'There has been no reload');
    await shows('#node-view', 'a weak key');
    await shows('#banners', 'Building \\u202eevacuated');
    await page.getByText('Reload now').click();
    await shows('#banners', 'was refused');
    const views = [
      ['calls', '#call-list', 'PSAP police'],
      [`calls/${id}`, '.ladder', 'INVITE'],
      ['phones', '#phones', '***11'],
      ['targets', '#targets', '200 to OPTIONS'],
      ['controls', '#divert-psap', 'police'],
      ['node', '#node-view', findings[0]],
      ['explain', '#question', 'Explain'],
    ];
    for (const size of [page.viewportSize(), NARROW]) {
      await page.setViewportSize(size);
      for (const [view, selector, text] of views) {
        await page.goto(`${world.url}/#${view}`);
        await page.locator(selector).waitFor();
        await shows(selector, text);
        await page.evaluate(() => new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn))));
        await shoot(`${view.replace(/s\/.*/, '')}-${size.width}`);
        expect([view, await page.evaluate(layoutFaults)]).toEqual([view, []]);
      }
    }
    await page.getByRole('link', { name: 'Phones' }).click();
    await page.getByLabel('Search phones').fill('+12025550122');
    await expect.poll(() => page.locator('#phones strong').allTextContents(), { timeout: 20_000 }).toEqual(['***22']);
  });

  it('shows the codec and packets of each end, and counts a call that is not heard as troubled', async () => {
    const relay = Object.assign(new SimRelay('10.0.7.1'), { rates: { caller: 0, callee: 50 } });
    const world = await startRecorded({ pcscf: { rtpengine: { servers: relay.server } } });
    await relay.start(world.network);
    await world.call();
    await world.clock.advance(5100);
    const { faults, shows, shoot } = await open(await world.node.server.listen({ host: '127.0.0.1', port: 0 }));
    await shows('#call', 'No audio from the caller');
    await shows('#call dd', 'Relayed at 10.0.7.1:2223,PCMA · 0 packets,PCMA · 250 packets');
    await shoot('media');
    expect([faults, (await world.node.get('calls?state=troubled')).calls.length]).toEqual([[], 1]);
  });

  it('shows a call that a crash left open, and one that went on after a stop', async () => {
    const world = await startRecorded({}, { start: startWithCore });
    const listen = () => world.node.server.listen({ host: '127.0.0.1', port: 0 });
    await world.register();
    const { callee } = await world.call();
    await world.crashRecording();
    const restored = await open(await listen());
    await restored.shows('#call h2', '+12025550111 → PSAP north');
    await restored.shows('.steps', 'the next one resumed the record');
    await world.stopAndStart();
    await callee.send('UPDATE');
    const resumed = await open(await listen());
    await resumed.shows('#call h2', 'Unknown caller → PSAP north');
    await resumed.shows('.steps', 'It continues');
    expect([restored.faults, resumed.faults]).toEqual([[], []]);
  });

  it('works by keyboard, and shows what a caller wrote as text', async () => {
    const { page, faults, shows, shoot } = await open((await busyWorld()).url, { colorScheme: 'dark' });
    await shows('#call h2', 'PSAP north');
    await page.keyboard.press('/');
    await page.keyboard.type('mountain');
    await expect.poll(() => page.locator('#call-list a').count(), { timeout: 20_000 }).toBe(1);
    await page.keyboard.press('ArrowDown');
    await shows('#call dl', MARKUP);
    await shows('#call pre', MARKUP);
    for (const key of ['Tab', 'Tab', 'ArrowDown']) await page.keyboard.press(key);
    await shows('#call pre', 'SIP/2.0 380');
    await shoot('dark');
    expect([
      await page.locator('main img').count(),
      await page.getByRole('link', { name: 'Where would' }).count(),
      faults,
    ]).toEqual([0, 0, []]);
  });

  it('asks for the token, and then says where a call would go', async () => {
    const steps = [{ title: 'Location', detail: MARKUP }];
    const explain = vi.fn(async ({ cell }) => {
      if (cell) throw new Error('that is no cell');
      return {
        outcome: 'route',
        service: 'urn:service:sos',
        psap: 'north',
        reason: 'area',
        steps,
        targets: ['sip:north@x'],
      };
    });
    const { page, shows, shoot } = await open(`${(await busyWorld({ token: 'right', explain })).url}/#explain`);
    const enter = (label, text) =>
      page
        .getByLabel(label)
        .fill(text)
        .then(() => page.keyboard.press('Enter'));
    await enter('Token', 'wrong');
    await shows('#problem', 'not the token');
    await enter('Token', 'right');
    await page.getByLabel('Number or URN').fill('112');
    await page.getByLabel('Latitude').fill('48,2');
    await enter('Longitude', '16.4');
    await shows('#answer', MARKUP);
    expect(explain).toHaveBeenCalledWith({ number: '112', latitude: 48.2, longitude: 16.4, registration: 'none' });
    await shoot('explain');
    await enter('Cell', 'x');
    await shows('#answer', 'that is no cell');
  });

  it('lets neither a foreign page nor a rebound name read calls or reload', async () => {
    const reload = vi.fn(async () => ({ ok: true, findings: [] }));
    const { url } = await busyWorld({ reload });
    const foreign = createServer((_, response) => response.end('another site'));
    await new Promise((listening) => foreign.listen(0, '127.0.0.1', listening));
    onTestFinished(() => void foreign.close());
    async function tryFrom(origin, target) {
      const { page } = await open(origin);
      return page.evaluate(async (base) => {
        await fetch(`${base}/api/reload`, { method: 'POST', mode: 'no-cors' }).catch(() => {});
        return fetch(`${base}/api/calls`).then(
          ({ status }) => status,
          () => 'blocked',
        );
      }, target);
    }
    expect(await tryFrom(`http://127.0.0.1:${foreign.address().port}`, url)).toBe('blocked');
    expect(await tryFrom(url.replace('127.0.0.1', 'rebound.test'), '')).toBe(403);
    expect(reload).not.toHaveBeenCalled();
    expect(await tryFrom(url, '')).toBe(200);
    expect(reload).toHaveBeenCalledOnce();
  });

  it('is at the address that the lab prints, with its calls and targets', async () => {
    const { child } = await startLab();
    const { page, faults, shows, shoot } = await open(/console at (\S+)/.exec(child.stdout)[1]);
    await shows('#call-list', 'PSAP police');
    await shows('.ladder', 'INVITE');
    await shoot('lab');
    await page.getByRole('link', { name: 'Targets' }).click();
    await page.getByRole('table').waitFor();
    await shows('tbody', 'not probed');
    await shoot('targets');
    expect(faults).toEqual([]);
  });
});
