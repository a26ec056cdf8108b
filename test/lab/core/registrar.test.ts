import { createHash } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { SOFTPHONE } from '../../../src/lab/core/subscribers.js';
import { needs } from '../../support/needs.js';
import { HOME, loopbackAliases, SIM, startBench, subscriberFile, tampered } from '../bench.js';
import { header, rawPhone } from '../raw-phone.js';

const md5 = (text) => createHash('md5').update(text).digest('hex');

/** Registers with the lab's password. Resolves with the status that ends the attempt. */
async function registerByPassword(phone, user, headers = []) {
  const request = { uri: `sip:${HOME}`, to: `sip:${user}@${HOME}` };
  phone.send('REGISTER', { ...request, headers });
  const challenge = await phone.gets('4', '1 REGISTER');
  if (!challenge.startsWith('SIP/2.0 401')) return challenge.split(' ')[1];
  const nonce = /nonce="(.*?)"/.exec(challenge)[1];
  const response = md5(`${md5(`${user}:${HOME}:lab`)}:${nonce}:${md5(`REGISTER:${request.uri}`)}`);
  const authorization = `Authorization: Digest username="${user}", realm="${HOME}", uri="${request.uri}", nonce="${nonce}", response="${response}"`;
  phone.send('REGISTER', { ...request, headers: [authorization] });
  return (await phone.gets('[2-6]', '2 REGISTER')).split(' ')[1];
}

test("the registrar returns a Contact's feature tags as they were written", async () => {
  const phone = await rawPhone((await startBench()).pcscf);
  const tags =
    ';audio;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel";+sip.instance="<urn:gsma:imei:0-0;svn=01>"';
  phone.contactParams = `;Expires=90${tags}`;
  await registerByPassword(phone, SOFTPHONE.user);
  expect(header(await phone.gets(200, '2 REGISTER'), 'Contact')).toBe(`<sip:${phone.here}>;expires=90${tags}`);
});

describe('the registrar, with AKA', () => {
  test('challenges with AKAv1-MD5, and the phone sees no key', async () => {
    const lab = await startBench({ subscribers: subscriberFile() });
    const phone = await rawPhone(lab.pcscf);
    phone.send('REGISTER', { uri: `sip:${HOME}`, to: `sip:${SIM.imsi}@${HOME}` });
    expect(header(await phone.gets(401, '1 REGISTER'), 'WWW-Authenticate')).toMatch(
      /^Digest realm="ims.mnc001.mcc001.3gppnetwork.org", nonce="[\w+/]{43}=", algorithm=AKAv1-MD5, qop="auth"$/,
    );
  });

  test('resynchronises a SIM that is ahead, and needs no second time after a restart', async () => {
    const subscribers = subscriberFile();
    const first = await startBench({ subscribers });
    const phone = await first.newHandset();
    phone.usim.sqn = 0x123400;
    expect((await phone.register('ordinary')).status).toBe(200);
    expect(first.story()).toContain('from its AUTS');
    expect(readFileSync(`${subscribers}.state`, 'utf8')).toContain(`"${SIM.imsi}": "000000123430"`);

    const second = await startBench({ subscribers });
    const again = await second.newHandset();
    again.usim.sqn = phone.usim.sqn;
    expect((await again.register('emergency')).status).toBe(200);
    expect(second.story()).not.toContain('AUTS');
  });

  test('refuses a forged AUTS, and keeps its sequence number', async () => {
    const subscribers = subscriberFile();
    const lab = await startBench({ subscribers });
    const phone = await lab.newHandset({
      network: tampered((text) => text.replace(/auts="[^"]+/, 'auts="AAAAAAAAAAAAAAAAAAA=')),
    });
    phone.usim.sqn = 0x123400;
    expect((await phone.register('ordinary')).status).toBe(403);
    expect(readFileSync(`${subscribers}.state`, 'utf8')).toContain('"000000000030"');
  });

  test('says so when the SIM has other keys than the file', async () => {
    const lab = await startBench({ subscribers: subscriberFile() });
    const sim = { ...lab.simulated.sim, opc: Buffer.from(SIM.op, 'hex') };
    const phone = await lab.newHandset({ subscriber: { ...lab.simulated, sim } });
    expect((await phone.register('ordinary')).status).toBe(403);
    expect(lab.story()).toContain('OP and OPc are confused');
  });

  test('takes a right answer only once', async () => {
    const lab = await startBench({ subscribers: subscriberFile() });
    let authorization;
    const network = tampered((text) => ((authorization = header(text, 'Authorization')), text));
    expect((await (await lab.newHandset({ network })).register('ordinary')).status).toBe(200);
    const other = await rawPhone(lab.pcscf);
    other.send('REGISTER', {
      uri: `sip:${HOME}`,
      to: `sip:${SIM.imsi}@${HOME}`,
      headers: [`Authorization: ${authorization}`],
    });
    expect(await other.gets('[2-6]', '1 REGISTER')).toMatch(/^SIP\/2.0 401/);
  });

  test('serves a SIM with a three-digit MNC at its own domain, and not as a roamer', async () => {
    const lab = await startBench({
      subscribers: subscriberFile(`imsi,k,opc,msisdn\n999123000000001,${SIM.k},${SIM.opc},123456`),
    });
    const phone = await lab.newHandset({ subscriber: lab.subscribers[1] });
    expect((await phone.register('ordinary')).get('p-associated-uri')).toContain('@ims.mnc123.mcc999.');
    expect((await phone.dial('112')).response.status).toBe(200);
  });

  test('sends no challenge whose sequence number it could not save', async () => {
    const subscribers = subscriberFile();
    const lab = await startBench({ subscribers });
    rmSync(dirname(subscribers), { recursive: true });
    expect((await (await lab.newHandset()).register('ordinary')).status).toBe(504);
    expect(lab.story()).toContain('the state file cannot be written: its folder does not exist');
  });
});

describe("the lab's password", () => {
  needs(loopbackAliases());

  test.each([
    ['127.0.0.1', '200'],
    ['127.0.0.2', '200'],
    ['127.0.0.3', '403'],
  ])('from %s to a lab at 127.0.0.2 gets %s', async (address, status) => {
    const lab = await startBench({ listen: '127.0.0.2' });
    expect(await registerByPassword(await rawPhone(lab.pcscf, address), 'softphone')).toBe(status);
  });

  test('does not count from elsewhere, whatever Via claims', async () => {
    const lab = await startBench({ listen: '127.0.0.2' });
    const phone = await rawPhone(lab.pcscf, '127.0.0.3');
    phone.sentBy = '127.0.0.1:5060;received=127.0.0.1';
    expect(await registerByPassword(phone, 'softphone')).toBe('403');
  });

  test('never opens a subscriber with a SIM, even one with the IMSI of a built-in one', async () => {
    const lab = await startBench({ subscribers: subscriberFile(`imsi,k,opc\n001010000000111,${SIM.k},${SIM.opc}`) });
    expect(await registerByPassword(await rawPhone(lab.pcscf), '001010000000111')).toBe('403');
  });

  test('reaches no host but through a registration', async () => {
    const lab = await startBench();
    const [phone, bystander] = [await rawPhone(lab.pcscf), await rawPhone(lab.pcscf)];
    await registerByPassword(phone, 'softphone');
    phone.send('INVITE', { uri: `sip:anybody@${bystander.here}`, headers: [`Route: <sip:${bystander.here};lr>`] });
    expect(await phone.gets('[2-6]', '3 INVITE')).toMatch(/^SIP\/2.0 404/);
    expect(bystander.texts()).toEqual([]);
  });
});

describe('a subscription to the reg event', () => {
  test("gets a NOTIFY with the phone's contact, for its own identity only", async () => {
    const lab = await startBench();
    const phone = await rawPhone(lab.pcscf);
    await registerByPassword(phone, 'softphone');
    phone.send('SUBSCRIBE', { uri: 'tel:+12025550111', headers: ['Event: reg'] });
    await phone.gets(403, '3 SUBSCRIBE');
    phone.send('SUBSCRIBE', { uri: 'tel:+12025550144', headers: ['Event: reg', 'Expires: 600000'] });
    expect(header(await phone.gets(200, '4 SUBSCRIBE'), 'Expires')).toBe('600000');
    const notify = await phone.receives(/^NOTIFY/);
    expect(header(notify, 'Subscription-State')).toBe('active;expires=600000');
    expect(notify).toMatch(new RegExp(`aor="tel:\\+12025550144"[^>]*"active"><contact [^>]*><uri>sip:${phone.here}<`));
  });
});
