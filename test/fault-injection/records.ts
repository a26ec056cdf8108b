import { judge } from './exemptions.js';

/** Each attempt that the P-CSCF has answered has one line, which names its own caller and says how it went. */
export function checkRecords(scene) {
  const records = scene.nodeOf('pcscf').records();
  for (const call of scene.calls.values()) {
    const all = records.filter(({ callId }) => callId === call.id);
    const lines = all.filter(({ resumed }) => !resumed);
    const fail = (promise, detail) => judge(scene, promise, detail, call, { lines });
    if (lines.length > 1 || (lines.length === 0 && call.heardAt))
      fail('one record', `${lines.length} lines: ${all.map(({ result, end }) => `${result} ${end?.cause}`)}`);
    if (lines.length !== 1) continue;
    const [{ caller, location, result }] = lines;
    const isForeign = caller.asserted.some((uri) => !call.phone.who.associated.includes(uri));
    if (isForeign) fail("nobody else's identity", `recorded as ${caller.asserted}`);
    if (location.positions[0]?.latitude !== call.latitude) fail('a true record', `at ${JSON.stringify(location)}`);
    if (call.connected && !all.some((one) => one.result === 'answered'))
      fail('a true record', `connected, and recorded as ${result}`);
  }
}
