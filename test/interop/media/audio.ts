import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { ROOT } from '../../support/needs.js';

const AMPLITUDE = 8000;
const SLOT = 64;
/** The bits of a frame, by its type (TS 26.201, TS 26.101). */
const FRAME_BITS = {
  wb: [132, 177, 253, 285, 317, 365, 397, 461, 477, 40],
  nb: [95, 103, 118, 134, 148, 159, 204, 244, 39],
};

const chunks = (bytes, size) =>
  Array.from({ length: Math.floor(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
const bitsOf = (bytes) => [...bytes].map((byte) => byte.toString(2).padStart(8, '0')).join('');
const bytesOf = (bits) => Buffer.from(bits.match(/.{1,8}/g).map((byte) => parseInt(byte.padEnd(8, '0'), 2)));

/** One second. */
export const tone = (hertz, rate) =>
  Int16Array.from({ length: rate }, (_, index) => AMPLITUDE * Math.sin((2 * Math.PI * hertz * index) / rate));

/** The strongest pitch, in steps of 20 Hz, and the level in dB against that of `tone`. */
export function measure(samples, rate) {
  const strength = (hertz) => {
    let [re, im] = [0, 0];
    samples.forEach((sample, index) => {
      re += sample * Math.cos((2 * Math.PI * hertz * index) / rate);
      im += sample * Math.sin((2 * Math.PI * hertz * index) / rate);
    });
    return Math.hypot(re, im);
  };
  const pitches = Array.from({ length: 80 }, (_, step) => 200 + 20 * step).map((hertz) => [hertz, strength(hertz)]);
  const [hertz, peak] = pitches.reduce((best, one) => (one[1] > best[1] ? one : best));
  return { hertz, dB: 20 * Math.log10((2 * peak) / samples.length / AMPLITUDE) };
}

function g711(expand) {
  const values = Array.from({ length: 256 }, (_, byte) => expand(byte));
  const nearest = (sample) =>
    values.reduce((best, value, byte) => (Math.abs(value - sample) < Math.abs(values[best] - sample) ? byte : best), 0);
  return {
    rate: 8000,
    encode: (samples) => chunks(Buffer.from([...samples].map(nearest)), 160),
    decode: (payloads) => [...Buffer.concat(payloads)].map((byte) => values[byte]),
  };
}

const PCMA = g711((byte) => {
  const [exponent, mantissa] = [((byte ^ 0x55) >> 4) & 7, ((byte ^ 0x55) & 15) * 16 + 8];
  return (byte & 0x80 ? 1 : -1) * (exponent === 0 ? mantissa : (mantissa + 256) << (exponent - 1));
});
const PCMU = g711((byte) => (byte & 0x80 ? 1 : -1) * ((((~byte & 15) * 8 + 132) << ((~byte >> 4) & 7)) - 132));

/** RFC 4867 4.3 and 4.4, with one frame in a packet. */
function amr(program, band, aligned) {
  const run = (verb, input) => execFileSync(program, [verb, band], { input });
  const pack = (frame) => {
    const [contents, speech] = [
      bitsOf([frame[0]]),
      bitsOf(frame.subarray(1)).slice(0, FRAME_BITS[band][frame[0] >> 3]),
    ];
    return bytesOf(aligned ? `11110000${contents}${speech}` : `1111${contents.slice(0, 6)}${speech}`);
  };
  const unpack = (payload) => {
    const bits = bitsOf(payload);
    const frame = aligned ? payload.subarray(1) : bytesOf(`${bits.slice(4, 10)}00${bits.slice(10)}`);
    return Buffer.concat([frame], SLOT);
  };
  return {
    rate: band === 'wb' ? 16_000 : 8000,
    encode: (samples) => chunks(run('encode', Buffer.from(samples.buffer)), SLOT).map(pack),
    decode: (payloads) => chunks(run('decode', Buffer.concat(payloads.map(unpack))), 2).map((one) => one.readInt16LE()),
  };
}

/** Gives the codec of a name and an fmtp. AMR comes from the libraries that libavcodec-extra59 brings. */
export function buildCodecs(cleanup) {
  const program = join(temporaryFolder(cleanup), 'amr');
  const libraries = ['vo-amrwbenc', 'opencore-amrwb', 'opencore-amrnb'].map((name) => `-l:lib${name}.so.0`);
  execFileSync('gcc', ['-o', program, join(ROOT, 'test', 'interop', 'media', 'amr.c'), ...libraries]);
  return (name, parameters = '') =>
    ({ PCMA, PCMU })[name] ?? amr(program, name === 'AMR-WB' ? 'wb' : 'nb', parameters.includes('octet-align=1'));
}
