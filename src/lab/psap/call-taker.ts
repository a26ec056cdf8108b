import type { Address } from '../../sip/address.js';
import { systemClock } from '../../sip/system-clock.js';
import type { Request, Response } from '../../sip/message/message.js';
import { askForLocation, LOCATION_PACKAGE, namesLocationPackage } from '../location/location-discovery.js';
import { describeCaller, describeLocation, line } from '../narration.js';
import type { Psap, PsapBackend } from './psap.js';
import type { Session } from '../user-agent/session.js';

/** Answers the ordinary number. It is no PSAP, but takes calls as one does. */
export const ECHO_NAME = 'echo';

const BYE_TIMEOUT_MS = 1000;

export const COMMANDS = {
  hangup: 'end the latest call',
  callback: 'call the latest emergency caller back',
  locate: 'ask the latest emergency caller for its current location',
  calls: 'list the calls in progress',
  help: 'show this list',
} as const;

export interface CallTakerOptions {
  readonly print: (text: string) => void;
  readonly media: () => Address;
  /** The registrar's URI. */
  readonly core: () => string;
  /** Where the phone's signalling in that call comes from. */
  readonly sourceOf: (invite: Request) => string | undefined;
}

interface Entry {
  readonly psap: Psap;
  readonly session: Session;
  readonly kind: 'call' | 'callback';
}

const status = (response: Response | undefined): string =>
  response ? `${response.status} ${response.reason}` : 'no answer';

const numberOf = ({ invite }: Session): string | undefined =>
  invite.addresses('p-asserted-identity').find(({ uri }) => uri?.kind === 'tel')?.uriText;

/** The call taker: the calls of all answering points, and what the tester can do with them. */
export class CallTaker implements PsapBackend {
  conduct: PsapBackend['conduct'] = 'answer';
  /** The lab's own calls tell of their end themselves. */
  tellsOfRelease = true;
  private entries: Entry[] = [];
  /** It stays when the call ends, for a callback. */
  private lastEmergency: Entry | undefined;

  constructor(private readonly options: CallTakerOptions) {}

  get media(): Address {
    return this.options.media();
  }

  private get calls(): Entry[] {
    return (this.entries = this.entries.filter(({ session }) => !session.over));
  }

  began(psap: Psap, session: Session, kind: Entry['kind']): void {
    const entry = { psap, session, kind };
    this.calls.push(entry);
    if (kind === 'callback') return;
    if (psap.name === ECHO_NAME) return this.say(psap, `takes an ordinary call from ${this.partyOf(entry)}`);
    this.lastEmergency = entry;
    const { invite } = session;
    const instance = invite.contact?.params.get('+sip.instance');
    this.options.print(describeCaller(psap.name, invite));
    for (const fact of [...(instance ? [`device ${instance}`] : []), ...describeLocation(invite)]) {
      this.options.print(line('', fact));
    }
  }

  released(psap: Psap): void {
    if (this.tellsOfRelease) this.say(psap, 'gets BYE: the call has ended');
  }

  say({ name }: Psap, what: string): void {
    this.options.print(name === ECHO_NAME ? line(name, what) : line('PSAP', `${name} ${what}`));
  }

  /** Whether a call that is not on hold has this address, in its SDP or as the source of its signalling. */
  isCaller(address: string): boolean {
    return this.calls.some(({ session: { media, invite } }) => {
      if (media.remote?.direction !== 'sendrecv') return false;
      return media.remote.address === address || this.options.sourceOf(invite) === address;
    });
  }

  /** Ends all calls and forgets who made them, so that no command or test meets an earlier one. */
  async clear(): Promise<void> {
    this.lastEmergency = undefined;
    const ended = Promise.all(this.calls.map(({ session }) => session.hangUp()));
    await Promise.race([ended, new Promise<void>((resolve) => systemClock.after(BYE_TIMEOUT_MS, resolve))]);
  }

  /** One line of the tester's. */
  async command(text: string): Promise<void> {
    switch (text.toLowerCase().replace(/[\s-]/g, '')) {
      case '':
        return;
      case 'hangup':
        return this.hangUp();
      case 'callback':
        return this.callBack();
      case 'locate':
        return this.locate();
      case 'calls':
        return this.list();
      case 'help':
        return this.help();
      default:
        this.tell(`"${text.trim().slice(0, 40)}" is no command. These are:`);
        return this.help();
    }
  }

  /** The latest call, or the one with that Call-ID. */
  async hangUp(callId?: string): Promise<void> {
    const entry = this.calls.findLast(({ session }) => callId === undefined || session.invite.callId === callId);
    if (!entry) return this.tell('there is no call to hang up');
    const { psap, session } = entry;
    const answered = session.abandon === undefined;
    this.say(psap, 'hangs up');
    const response = await session.hangUp();
    if (answered) this.say(psap, `got ${status(response)} for its BYE`);
  }

  private async callBack(): Promise<void> {
    if (!this.lastEmergency) return this.tell('nobody has made an emergency call yet');
    const { psap, session } = this.lastEmergency;
    const number = numberOf(session);
    if (!number) return this.tell('the latest caller has no asserted number, so it cannot be called back');
    this.say(psap, `calls ${number} back`);
    const { response } = await psap.callBack(number, this.options.core());
    this.say(psap, `got ${status(response)} for its callback`);
  }

  private async locate(): Promise<void> {
    const entry = this.calls.findLast(({ psap, kind }) => kind === 'call' && psap.name !== ECHO_NAME);
    if (!entry) return this.tell('there is no emergency call in progress');
    const { psap, session } = entry;
    // RFC 6086 4.2.1
    if (!namesLocationPackage(session.invite, 'recv-info')) {
      return this.tell(`the phone cannot be asked: its INVITE had no Recv-Info: ${LOCATION_PACKAGE}`);
    }
    this.say(psap, 'asks for the current location');
    this.say(psap, `got ${status(await session.send('INFO', askForLocation))} for its INFO`);
  }

  private partyOf({ session, kind }: Entry): string {
    if (kind === 'callback') return session.invite.uriText;
    return numberOf(session) ?? session.invite.get('p-asserted-identity') ?? 'a caller without identity';
  }

  private list(): void {
    if (this.calls.length === 0) this.tell('there is no call in progress');
    for (const entry of this.calls) {
      const { codec, remote } = entry.session.media;
      const media = codec && remote ? `${codec.encoding}, ${remote.direction}` : 'no media yet';
      this.say(entry.psap, `has a ${entry.kind} with ${this.partyOf(entry)}: ${media}`);
    }
  }

  private help(): void {
    for (const [name, meaning] of Object.entries(COMMANDS)) this.options.print(`  ${name.padEnd(10)}${meaning}`);
  }

  private tell(what: string): void {
    this.options.print(line('lab', what));
  }
}
