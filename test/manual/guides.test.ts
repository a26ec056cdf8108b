import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { baresipCommand } from '../support/third-party/baresip.js';
import { kamailioCommand } from '../support/third-party/kamailio.js';
import { command, needs, ROOT } from '../support/needs.js';
import { rtpengineCommand } from '../support/third-party/rtpengine.js';
import { sippCommand } from '../support/third-party/sipp.js';
import { follow, namespaces } from './guide.js';

const common = [namespaces(), sippCommand(), command('curl'), command('jq'), command('openssl')];

/** The share of a recording's energy that is at one frequency, as the median over its loud pieces of 20 ms. */
function toneIn(wav, hertz) {
  const samples = new Int16Array(Uint8Array.from(wav.subarray(44)).buffer);
  const shares = [];
  for (let at = 0; at + 160 <= samples.length; at += 160) {
    const sum = (term) => samples.subarray(at, at + 160).reduce((total, one, n) => total + term(one, n), 0);
    const along = (wave) => sum((one, n) => one * wave((2 * Math.PI * hertz * n) / 8000)) ** 2;
    const energy = sum((one) => one * one);
    if (energy > 160 * 100 ** 2) shares.push((along(Math.sin) + along(Math.cos)) / (80 * energy));
  }
  return shares.sort((a, b) => a - b)[shares.length >> 1];
}

describe('the README', () => {
  needs(...common);

  it('leads to an answered call', async () => {
    expect((await follow('README.md')).missing).toEqual([]);
  });
});

describe('the guide to a first site', () => {
  needs(...common, baresipCommand(), rtpengineCommand());

  it('leads to a call in which the PBX hears its own tone through an AMR-WB phone', async () => {
    const { folder, missing } = await follow('docs/first-site.md');
    expect(missing).toEqual([]);
    const heard = readdirSync(join(folder, 'site')).find((name) => /^dump-.*-dec\.wav$/.test(name));
    expect(toneIn(readFileSync(join(folder, 'site', heard)), 440)).toBeGreaterThan(0.8);
  });
});

describe("the guide for one's own P-CSCF", () => {
  needs(...common, kamailioCommand());

  it('leads to an answered call, and shows both refusals', async () => {
    expect((await follow('docs/existing-pcscf.md')).missing).toEqual([]);
  });
});

describe('the guide for docker_open5gs', () => {
  needs(...common, command('docker-compose'));

  it('leads to an answered call, with stand-ins for Docker and for that project', async () => {
    const lab = `
      cp "${join(ROOT, 'test/manual/docker')}" ../bin/
      mkdir -p ../docker_open5gs/scscf && pushd ../docker_open5gs
      printf '%s\\n' UPF_IP=172.22.0.8 UE_IPV4_IMS=192.168.101.0/24 UE_IPV4_INTERNET=192.168.100.0/24 > .env
      echo 'services: { pcscf: { image: kamailio } }' > 4g-volte-deploy.yaml
      printf 'modparam("ims_usrloc_scscf", "%s", 1)\\n' maxcontact maxcontact_3gpp > scscf/kamailio_scscf.cfg
      popd`;
    expect((await follow('docs/open5gs.md', lab)).missing).toEqual([]);
  });
});
