import { afterTest } from './cleanup.js';
import { livePeer } from './live-peer.js';
import { freePort, LOOPBACK } from './ports.js';
import { Child } from './process.js';
import { configFile, SECRET, startProgram } from './program.js';
import { SDP } from '../simulator/sip-text.js';

/**
 * The built program with a registrar, a PSAP and a phone on real sockets. `change` gets the configuration and the site,
 * and `main` is another program to start with.
 */
export async function startSite({ change = () => {}, main = undefined } = {}) {
  const [core, psap] = [await livePeer(), await livePeer()];
  const ports = { pcscf: await freePort(), ecscf: await freePort() };
  const listen = (role) => ['udp', 'tcp'].map((transport) => `${transport}:${LOOPBACK}:${ports[role]}`);
  const config = {
    pcscf: { listen: listen('pcscf'), core: core.uri },
    ecscf: { listen: listen('ecscf'), defaultPsap: psap.uri },
  };
  core.outbound = { address: LOOPBACK, port: ports.pcscf };
  core.handlers.REGISTER = (request) =>
    core.respond(request, 200, {
      Contact: `${request.header('Contact')};expires=600`,
      'P-Associated-URI': `<tel:${/\+\d+/.exec(request.header('To'))[0]}>`,
    });

  const site = {
    core,
    psap,
    ports,
    async newPhone(changes = {}) {
      const phone = Object.assign(await livePeer(ports.pcscf), changes);
      afterTest(() => phone.closeConnections());
      return phone;
    },
    async start(program?) {
      const [args, env] = [['serve', '--config', file], { SOS_CSCF_SECRET: SECRET }];
      site.child = program ? new Child(process.execPath, [program, ...args], { env }) : startProgram(args, { env });
      await site.child.prints(/"msg":"ready"/);
    },
    async restart(signal = 'SIGKILL') {
      await site.child.stop(signal);
      await site.start();
    },
    async register(phone = site.phone, number = '+12025550111') {
      const aor = `<sip:${number}@ims.invalid>`;
      await phone.request('REGISTER', 'sip:ims.invalid', { headers: { From: `${aor};tag=r`, To: aor } });
      await phone.next(200, 'REGISTER');
      return core.take('REGISTER').header('Path');
    },
    async ring(phone = site.phone, headers = {}) {
      const sent = await phone.invite('tel:112', headers);
      const invite = await psap.next('INVITE');
      psap.respond(invite, 180);
      return { phone, sent, invite, ringing: await phone.next(180) };
    },
    async answer({ phone, sent, invite }) {
      const callee = psap.asCallee(invite, psap.respond(invite, 200, {}, SDP));
      const caller = phone.asCaller(sent, await phone.next(200, 'INVITE'));
      await caller.send('ACK');
      await psap.next('ACK');
      return { caller, callee };
    },
  };
  await change(config, site);
  const file = configFile(config);
  site.phone = await site.newPhone();
  await site.start(main);
  return site;
}
