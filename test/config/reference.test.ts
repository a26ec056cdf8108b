import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { loadConfig } from '../../src/config/load.js';
import { jsonSchema } from '../../src/config/reference/json-schema.js';
import { allKeys } from '../../src/config/reference/keys.js';
import { referenceMarkdown } from '../../src/config/reference/markdown.js';
import { needs, ROOT, shared, sharedFiles } from '../support/needs.js';

const validate = new Ajv({ allowUnionTypes: true }).compile(JSON.parse(JSON.stringify(jsonSchema())));
const faultsIn = (text) => (validate(parse(text, { merge: true })) ? [] : validate.errors);

it('every key has a description', () => {
  expect(
    allKeys()
      .filter(({ meaning }) => !meaning)
      .map(({ path }) => path),
  ).toEqual([]);
});

it('docs/reference.md is what the schema gives', async () => {
  await expect(referenceMarkdown()).toMatchFileSnapshot(join(ROOT, 'docs', 'reference.md'));
});

describe('the reference configuration, whose keys are fixed,', () => {
  needs(sharedFiles('reference-config.yaml'));

  it('loads unchanged, and the JSON Schema accepts it', () => {
    const file = shared('reference-config.yaml');
    const { config } = loadConfig(file);
    expect(config.pcscf.listen[1]).toMatchObject({ transport: 'tcp', address: '127.0.0.1', port: 25060 });
    expect(config.lrf.psaps.north.uris.map(({ port }) => port)).toEqual([25071, 25072]);
    expect(config.identifiers.local[3]).toMatchObject({ handling: 'unsupported', alternates: ['tel:+12025550118'] });
    expect(faultsIn(readFileSync(file, 'utf8'))).toEqual([]);
  });
});

describe('the JSON Schema', () => {
  const examples = readdirSync(join(ROOT, 'examples')).filter((name) => name.endsWith('.yaml'));
  it.each(examples)('accepts examples/%s', (name) => {
    expect(faultsIn(readFileSync(join(ROOT, 'examples', name), 'utf8'))).toEqual([]);
  });

  it.each([
    'pcscf:',
    'identifiers: { local: { numbers: 112 } }',
    'ecscf: { defaultPsap: "sip:a@127.0.0.1" }',
    'pcscf: { regEvent: yes, listen: [{ bind: "udp:0.0.0.0:5060", advertise: example.net }] }',
  ])('accepts the short form %s', (text) => {
    expect(faultsIn(text)).toEqual([]);
  });

  it.each([
    ['pcscf: { lisen: [] }', 'additionalProperties'],
    ['pcscf: { unregistered: maybe }', 'enum'],
    ['failover: { silenceMs: 5000 }', 'maximum'],
    ['eatf: {}', 'required'],
  ])('refuses %s', (text, keyword) => {
    expect(faultsIn(text)).toMatchObject([{ keyword }]);
  });
});
