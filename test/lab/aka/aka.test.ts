import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { deriveOpc, Milenage } from '../../../src/lab/aka/milenage.js';
import { SequenceNumbers } from '../../../src/lab/aka/sequence-numbers.js';
import { drawVector, makeVector, readAuts, Usim } from '../../../src/lab/aka/vectors.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { command, findCommand, needs } from '../../support/needs.js';
import { outputOf } from '../../support/process.js';
import { SIM } from '../bench.js';

const hex = (text) => Buffer.from(text, 'hex');

/** TS 35.208 4.3. The inputs are K, OP, RAND, SQN and AMF; the outputs OPc, f1, f1*, f2, f3, f4, f5 and f5*. */
const TEST_SETS = {
  1: [
    '465b5ce8b199b49faa5f0a2ee238a6bc cdc202d5123e20f62b6d676ac72cb318 23553cbe9637a89d218ae64dae47bf35 ff9bb4d0b607 b9b9',
    'cd63cb71954a9f4e48a5994e37a02baf 4a9ffac354dfafb3 01cfaf9ec4e871e9 a54211d5e3ba50bf b40ba9a3c58b2a05bbf0d987b21bf8cb f769bcd751044604127672711c6d3441 aa689c648370 451e8beca43b',
  ],
  3: [
    'fec86ba6eb707ed08905757b1bb44b8f dbc59adcb6f9a0ef735477b7fadf8374 9f7c8d021accf4db213ccff0c7f71a6a 9d0277595ffc 725c',
    '1006020f0a478bf6b699f15c062e42b3 9cabc3e99baf7281 95814ba2b3044324 8011c48c0c214ed2 5dbdbb2954e8f3cde665b046179a5098 59a92d3b476a0443487055cf88b2307b 33484dc2136b deacdd848cc6',
  ],
  4: [
    '9e5944aea94b81165c82fbf9f32db751 223014c5806694c007ca1eeef57f004f ce83dbc54ac0274a157c17f80d017bd6 0b604a81eca8 9e09',
    'a64a507ae1a2a98bb88eb4210135dc87 74a58220cba84c49 ac2cc74a96871837 f365cd683cd92e96 e203edb3971574f5a94b0d61b816345d 0c4524adeac041c4dd830d20854fc46b f0b9c08ad02e 6085a86c6f63',
  ],
  5: [
    '4ab1deb05ca6ceb051fc98e77d026a84 2d16c5cd1fdf6b22383584e3bef2a8d8 74b0cd6031a1c8339b2b6ce2b8c4a186 e880a1b580b6 9f07',
    'dcf07cbd51855290b92a07a9891e523e 49e785dd12626ef2 9e85790336bb3fa2 5860fc1bce351e7e 7657766b373d1c2138f307e3de9242f9 1c42e960d89b8fa99f2744e0708ccb53 31e11a609118 fe2555e54aa9',
  ],
  6: [
    '6c38a116ac280c454f59332ee35c8c4f 1ba00a1a7c6700ac8c3ff3e96ad08725 ee6466bc96202c5a557abbeff8babf63 414b98222181 4464',
    '3803ef5363b947c6aaa225e58fae3934 078adfb488241a57 80246b8d0186bcf1 16c8233f05a0ac28 3f8c7587fe8e4b233af676aede30ba3b a7466cc1e6b2a1337d49d3b66e95d7b4 45b0f69ab06c 1f53cd2b1113',
  ],
  19: [
    '5122250214c33e723a5dd523fc145fc0 c9e8763286b5b9ffbdf56e1297d0887b 81e92b6c0ee0e12ebceba8d92a99dfa5 16f3b3f70fc2 c3ab',
    '981d464c7c52eb6e5036234984ad0bcf 2a5c23d15ee351d5 62dae3853f3af9d2 28d7b0f2a2ec3de5 5349fbe098649f948f5d2e973a81c00f 9744871ad32bf9bbd1dd5ce54e3e2e5a ada15aeb7bb8 d461bc15475d',
  ],
  20: [
    '90dca4eda45b53cf0f12d7c9c3bc6a89 3ffcfe5b7b1111589920d3528e84e655 9fddc72092c6ad036b6e464789315b78 20f813bd4141 61df',
    'cb9cccc4b9258e6dca4760379fb82581 09db94eab4f8149e a29468aa9775b527 a95100e2760952cd b5f2da03883b69f96bf52e029ed9ac45 b4721368bc16ea67875c5598688bb0ef 83cfd54db913 4f2039392ddc',
  ],
};

const KEYS = { k: hex(SIM.k), opc: hex(SIM.opc) };
const RAND = hex('23553cbe9637a89d218ae64dae47bf35');

describe('Milenage', () => {
  test.each(Object.entries(TEST_SETS))('gives the values of test set %s of TS 35.208', (_, [inputs, outputs]) => {
    const [k, op, rand, sqn, amf] = inputs.split(' ').map(hex);
    const opc = deriveOpc(k, op);
    const m = new Milenage({ k, opc }, rand);
    const values = [opc, m.f1(sqn, amf), m.f1Star(sqn, amf), m.f2(), m.f3(), m.f4(), m.f5(), m.f5Star()];
    expect(values.map((value) => value.toString('hex')).join(' ')).toBe(outputs);
  });

  test('no challenge has a zero octet in its RES, which one in 32 would', () => {
    const results = Array.from({ length: 500 }, () => drawVector(KEYS, 48).xres);
    expect(results.filter((res) => res.includes(0))).toEqual([]);
  });

  test('an AUTS with any bit changed, of another length or for another RAND gives no sequence number', () => {
    const { auts } = new Usim(KEYS, 5000).authenticate(makeVector(KEYS, 48, RAND).nonce);
    expect(readAuts(KEYS, RAND, auts)).toBe(5000);
    const flipped = Array.from({ length: 8 * auts.length }, (_, bit) =>
      Buffer.from(auts.map((octet, index) => (index === bit >> 3 ? octet ^ (1 << (bit & 7)) : octet))),
    );
    const read = [...flipped, auts.subarray(1), Buffer.alloc(0)].map((one) => readAuts(KEYS, RAND, one));
    expect(new Set([...read, readAuts(KEYS, Buffer.alloc(16), auts)])).toEqual(new Set([undefined]));
  });
});

describe("Osmocom's authentication centre", () => {
  needs(command('osmo-auc-gen', 'libosmocore-utils'));

  async function osmocom(...args) {
    const common = ['-3', '-a', 'milenage', '-k', SIM.k, '-O', SIM.op, '-f', '0000', '-r', RAND.toString('hex')];
    const output = await outputOf(findCommand('osmo-auc-gen'), [...common, ...args]);
    return Object.fromEntries([...output.matchAll(/^([\w. ]+):\t(.*)/gm)].map((match) => match.slice(1)));
  }

  test('makes the same nonce, RES and keys', async () => {
    const theirs = await osmocom('-s', '1000000000016');
    const { nonce, xres, ck, ik } = makeVector(KEYS, Number(theirs.SQN), RAND);
    expect([nonce, ...[xres, ck, ik].map((value) => value.toString('hex'))]).toEqual(
      ['IMS nonce', 'RES', 'CK', 'IK'].map((name) => theirs[name]),
    );
  });

  test('reads the same sequence number from an AUTS', async () => {
    const { auts } = new Usim(KEYS, 987654321).authenticate(makeVector(KEYS, 48, RAND).nonce);
    expect(Number((await osmocom('-A', auts.toString('hex')))['SQN.MS'])).toBe(readAuts(KEYS, RAND, auts));
  });
});

describe('sequence numbers', () => {
  const stateFile = () => join(temporaryFolder(), 'state');

  test('are on disk before they are used, and go on from there after a restart', () => {
    const file = stateFile();
    const before = new SequenceNumbers(file);
    expect([before.next('1'), before.next('1'), before.next('2')]).toEqual([0x30, 0x50, 0x30]);
    expect(new SequenceNumbers(file).next('1')).toBe(0x70);
    expect(JSON.parse(readFileSync(file, 'utf8'))).toEqual({
      version: 1,
      sequenceNumbers: { 1: '000000000070', 2: '000000000030' },
    });
  });

  test("follow the SIM's own, backwards too, and wrap at 48 bits", () => {
    const numbers = new SequenceNumbers();
    expect([0x1000, 0x101f, 0, 2 ** 48 - 1].map((reported) => numbers.next('1', reported))).toEqual([
      0x1030, 0x1030, 0x30, 0x10,
    ]);
  });

  test('replace their file and never write into it, and leave no other', () => {
    const file = stateFile();
    const numbers = new SequenceNumbers(file);
    const { ino } = statSync(file);
    numbers.next('1');
    expect(statSync(file).ino).not.toBe(ino);
    expect(readdirSync(join(file, '..'))).toEqual(['state']);
  });

  test.each([
    ['{"version":2,"other":true}', 'its format is version 2'],
    ['{"version":1,"sequenceNumbers":{"1":"12"}}', 'no state file'],
    ['{"sequenceNumbers":{}}', 'no state file'],
    ['imsi,k,opc', 'no state file'],
  ])('refuse the file %s, and leave it as it is', (text, cause) => {
    const file = stateFile();
    writeFileSync(file, text);
    expect(() => new SequenceNumbers(file)).toThrow(cause);
    expect(readFileSync(file, 'utf8')).toBe(text);
  });
});
