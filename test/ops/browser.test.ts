import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { circle, MIXED, multipart, part, pidfPart } from '../location/samples.js';
import { command, findCommand, needs } from '../support/needs.js';
import { startLab } from '../support/program.js';
import { ALICE, BOB, startWithCore } from '../support/sim-core.js';
import { startRecorded } from '../support/sim-recording.js';
import { SimRelay } from '../support/sim-relay.js';
import { SDP } from '../support/sim-text.js';
import { IN_NORTH } from '../support/sim-world.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const area = (psap, ...ring) => ({
  type: 'Feature',
  properties: { psap },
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
    area('north', ...BORDER, [16.46, 48.24], [16.42, 48.272], [16.37, 48.265], [16.33, 48.278], [16.29, 48.255]),
    area('south', ...BORDER, [16.5, 48.18], [16.47, 48.13], [16.36, 48.11], [16.25, 48.14], [16.24, 48.19]),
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
    { lrf: { rules } },
    { start: startWithCore, files: { 'districts.geojson': DISTRICTS }, console: given },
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
      process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
    return { page, faults, requests, shows, shoot };
  }

  it('shows a live call with its decision, map and ladder, follows it to its end, and loads nothing from outside', async () => {
    const world = await busyWorld({ explain: vi.fn() });
    const { page, faults, requests, shows, shoot } = await open(world.url);
    await shows('#call h2', '+12025550111 → PSAP north');
    await shows('.steps', 'PSAP north failed: silence');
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
    await shoot('console');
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
    await restored.shows('.steps', 'this one took up the record');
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
