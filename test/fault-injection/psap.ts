import { placeOf } from '../simulator/sip-text.js';
import { Dialog, mediaPortIn, sdp, SDP_TYPE } from './dialog.js';
import { Endpoint, repeat } from './endpoint.js';
import { Process } from './process.js';

/** How a PSAP treats a call, and for how long at most before its final response. */
const MANNERS = { quick: 300, rings: 10_000, reliable: 10_000, queues: 150_000, refuses: 2000, slow: 30_000 };
/** RFC 3261 13.3.1.1 */
const RING_AGAIN_MS = 60_000;

/** A PSAP. Each INVITE that it takes makes a leg: a dialog that is added to that call of the scene. */
export class Psap {
  #runs = 0;

  constructor(scene, name, uri, takesTcp) {
    Object.assign(this, { scene, name, takesTcp, place: placeOf(uri), contact: `<${uri}>` });
    this.start();
  }

  /** With no memory of its last run. */
  start() {
    const { scene, name, place, takesTcp } = this;
    const options = { name: `${name}${++this.#runs}`, place: { address: place.address, port: place.port }, takesTcp };
    this.legs = new Map();
    this.process = new Process(scene.scheduler);
    this.endpoint = new Endpoint(scene.network, this.process, this, options);
  }

  die(how) {
    for (const leg of this.legs.values()) leg.end('died');
    this.process.die(how);
  }

  seen(message) {
    this.scene.witness.atPsap(this, message);
  }

  request(request, server) {
    const { method, toTag, fromTag, callId } = request;
    const leg = this.legs.get(toTag);
    this.scene.faults.atStep(request, this);
    if (leg?.callId === callId && leg.invite.fromTag === fromTag) leg.receive(request, server);
    else if (toTag) server?.respond(481);
    else if (method === 'INVITE') this.#take(request, server);
    else server?.respond(200);
  }

  #take(invite, server) {
    const { scene, process } = this;
    const { dice } = scene;
    const call = scene.calls.get(invite.callId);
    // RFC 3261 8.2.2.2
    if (call.legs.some((one) => one.psap === this && one.state === 'early' && one.invite.fromTag === invite.fromTag))
      return server.respond(482);
    const leg = new Dialog(this, {
      callId: invite.callId,
      local: `${invite.header('To')};tag=${server.tag}`,
      remote: invite.header('From'),
      routeSet: invite.list('Record-Route'),
      target: invite.contact,
      cseq: 0,
      mediaPort: scene.newMediaPort(),
    });
    Object.assign(leg, { psap: this, invite, remoteCSeq: invite.cseq, hears: mediaPortIn(invite) });
    this.legs.set(server.tag, leg);
    call.legs.push(leg);
    scene.witness.tookCall(call, leg);

    let stopRinging = () => {};
    const refuse = (status, cause) => {
      if (leg.state !== 'early') return;
      stopRinging();
      leg.end(cause);
      server.respond(status);
    };
    const ring = () => {
      if (leg.state !== 'early') return;
      server.respond(manner === 'queues' ? 182 : 180, { Contact: this.contact });
      process.after(RING_AGAIN_MS, ring);
    };
    server.onCancel = () => refuse(487, 'cancelled');
    leg.onRequest = ({ method }) => (method === 'BYE' ? refuse(487, 'bye') : method === 'PRACK' && stopRinging());
    server.respond(100);

    const manner = dice.oneOf(
      'quick',
      'quick',
      'rings',
      'rings',
      'rings',
      'reliable',
      'refuses',
      dice.oneOf('slow', 'queues'),
    );
    leg.rang = manner === 'rings' || manner === 'queues' || manner === 'reliable';
    this.hasFailed ||= manner === 'refuses' || manner === 'slow';
    leg.takenAt = process.now();
    if (manner === 'reliable') {
      server.respond(183, { Contact: this.contact, Require: '100rel', RSeq: 1, ...SDP_TYPE }, sdp(leg.mediaPort));
      const stop = repeat(process, server.resend, Infinity, () => refuse(504, 'no PRACK'));
      // RFC 3262 3: the 2xx waits for the PRACK.
      stopRinging = () => (stop(), (stopRinging = () => {}), process.after(dice.upTo(MANNERS.reliable), answer));
    } else if (leg.rang) ring();
    const answer = () => {
      if (leg.state !== 'early') return;
      leg.state = 'up';
      leg.answeredAt = process.now();
      leg.accept(invite, server, sdp(leg.mediaPort));
      if (dice.chance(0.2)) process.after(dice.upTo(20_000), () => leg.acknowledged && leg.refresh('INVITE'));
      // RFC 3261 15: not before the ACK.
      if (dice.chance(0.4)) process.after(dice.upTo(call.talkMs), () => leg.acknowledged && leg.hangUp());
    };
    const wait = dice.upTo(MANNERS[manner]);
    if (manner === 'refuses') process.after(wait, () => refuse(dice.oneOf(486, 500, 503, 603), 'refused'));
    else if (manner !== 'reliable') process.after(wait, answer);
  }
}
