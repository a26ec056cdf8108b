import { systemNetwork } from '../../sip/transport/system-network.js';
import { Echo } from '../audio/echo.js';
import { G711, MediaSession, MOBILE_CODECS } from '../audio/media-session.js';
import { Rtpengine } from '../audio/rtpengine.js';
import { liveAudio, readSdp, type Stream } from '../audio/sdp.js';
import { Tone, TONE_HZ } from '../audio/tone.js';
import { LOOPBACK } from '../user-agent/peer.js';
import { Phone } from '../phone/phone.js';
import type { Scenario, StartRoles } from './scenario-runner.js';
import { UserAgent } from '../user-agent/user-agent.js';

const TOLERANCE_HZ = 20;

class G711Psap extends UserAgent {
  constructor(private readonly tone: Tone) {
    super();
  }

  get uri(): string {
    return this.listener.uri('g711');
  }

  protected override newMedia(): MediaSession {
    return new MediaSession(this.tone.at, G711, G711);
  }
}

const configWith = (rtpengine: string, psap: string): string => `
pcscf:
  listen: ["udp:${LOOPBACK}:0"]
  rtpengine: { servers: ["${rtpengine}"], probeIntervalMs: 500, budgetMs: 900 }
ecscf:
  listen: ["udp:${LOOPBACK}:0"]
  defaultPsap: ["${psap}"]
log:
  level: silent
`;

const codecsIn = (audio: Stream | undefined): string =>
  audio?.formats.map(({ encoding }) => encoding.replace(/\/.*/, '')).join(', ') ?? 'nothing';

/**
 * It has roles of its own, so that no other call of the lab depends on a relay. The phone echoes, so the PSAP's tone is
 * encoded and decoded by rtpengine, and the lab needs no AMR.
 */
export const transcoding = (startRoles: StartRoles): Scenario => ({
  title: 'Transcoding: the phone has only AMR-WB, and the PSAP only G.711',
  expected: ['AMR-WB', 'the tone'],
  async play(runner) {
    const [rtpengine, tone] = [new Rtpengine(), new Tone()];
    const echo = new Echo({ address: LOOPBACK, port: 0 }, (from) => from === LOOPBACK);
    runner.atEnd(() => Promise.all([rtpengine.stop(), tone.stop(), echo.stop()]));
    await Promise.all([rtpengine.start(), tone.start(systemNetwork), echo.start(systemNetwork)]);
    const psap = await runner.enter(new G711Psap(tone));
    const roles = await startRoles(configWith(rtpengine.server, psap.uri));
    runner.atEnd(() => roles.stop());
    if (!roles.pcscf) return ['no answer from rtpengine'];

    const offer = new MediaSession(echo.at, MOBILE_CODECS.slice(0, 1)).offer();
    const call = await runner.dial(await runner.enter(new Phone(roles.pcscf)), 'urn:service:sos', {}, offer);
    const [offered, answer] = [psap.lastInvite, call.response].map((one) => one && liveAudio(readSdp(one)));
    if (offered?.address !== LOOPBACK || !answer) return [await runner.finish(call)];
    runner.say('PSAP', `was offered ${codecsIn(offered)}, and took PCMA`);
    runner.say('phone', `was answered with ${codecsIn(answer)}, and echoes`);
    const pitch = await tone.play({ address: LOOPBACK, port: offered.port });
    const heard = pitch === undefined ? 'nothing' : `${Math.round(pitch)} Hz`;
    runner.say('PSAP', `plays ${TONE_HZ} Hz, and hears ${heard} through rtpengine`);
    await runner.finish(call);
    return [codecsIn(answer), Math.abs((pitch ?? 0) - TONE_HZ) < TOLERANCE_HZ ? 'the tone' : heard];
  },
});
