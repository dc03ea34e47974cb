//! The places where a child may listen, and finding out whether it does.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Once;
use std::time::{Duration, Instant};

use boop_core::{Handler, SandboxMode, Site};
use boop_process::PrivateDirectory;
use boop_process::sandbox::Confinement;
use parking_lot::Mutex;

use super::own_port::{self, Candidates};
use super::probe::{Outcome, Probe};
use crate::net::Dialer;

const LOOPBACKS: [IpAddr; 2] = [IpAddr::V4(Ipv4Addr::LOCALHOST), IpAddr::V6(Ipv6Addr::LOCALHOST)];
const PROBE_TIMEOUT: Duration = Duration::from_millis(100);
const MAX_PORT_TRIES: usize = 100;

/// How often a child's own sockets are looked through, which costs more than trying an address.
const SEARCH_INTERVAL: Duration = Duration::from_millis(25);
const MAX_SEARCH_DELAY: Duration = Duration::from_secs(1);

/// For how long, and how often, a child that was found on its own port is checked for a late `$PORT`.
const WATCH_TIME: Duration = Duration::from_secs(300);
const WATCH_INTERVAL: Duration = Duration::from_millis(250);

/// Ports promised to children that may not have bound them yet.
static RESERVED_PORTS: Mutex<BTreeSet<u16>> = Mutex::new(BTreeSet::new());

/// By a boop's name: the port of its own that it was last found on, so that a wake need not choose again.
static OWN_PORTS: Mutex<BTreeMap<String, OwnPort>> = Mutex::new(BTreeMap::new());

#[derive(Clone, Copy, PartialEq, Eq)]
struct OwnPort {
    version: u64,
    /// `None` if it went on to listen where it was told to, and so is not to be looked for again.
    port: Option<u16>,
}

/// A Unix socket's path and a loopback port, kept for one child. The system may deny either.
pub(super) struct Endpoints {
    directory: Option<PrivateDirectory>,
    port: Option<Port>,
    /// Whether the port is the child's to use for anything, and only the socket counts.
    is_socket_only: bool,
    /// Whether its port counts only while it holds the socket itself, since another boop could take
    /// it first. An unconfined program may leave listening to something else, such as Docker.
    must_hold_port: bool,
    /// Whether it may be found on a port of its own. One whose command names an address is not.
    may_choose_port: bool,
    boop: String,
    version: u64,
    search: Mutex<Option<Search>>,
}

/// Looking through the sockets of a child that has started.
struct Search {
    leader: u32,
    began: Instant,
    next_at: Instant,
    candidates: Candidates,
    found: Option<u16>,
    /// A connection to `$PORT` that it has not accepted yet.
    probe: Option<Probe>,
}

impl Endpoints {
    pub(super) fn reserve(boop: &Site) -> io::Result<Self> {
        static WARNED: Once = Once::new();
        let directory = PrivateDirectory::new().inspect_err(|error| {
            let result = "so handlers get only $PORT, which every user of this machine can reach";
            WARNED.call_once(|| tracing::warn!("no temporary folder can be written ({error}), {result}"));
        });
        let directory = directory.ok();
        let port = if directory.is_some() { Port::reserve().ok() } else { Some(Port::reserve()?) };
        let is_socket_only = directory.is_some() && matches!(boop.handler(), Some(Handler::Node(_)));
        let names_address =
            |word: &String| ["$PORT", "${PORT", "BOOP_SOCKET"].iter().any(|it| word.contains(it));
        Ok(Self {
            directory,
            port,
            is_socket_only,
            must_hold_port: boop.sandbox().mode != SandboxMode::Off,
            may_choose_port: matches!(boop.handler(), Some(Handler::Run(words)) if !words.iter().any(names_address)),
            boop: boop.name().to_owned(),
            version: boop.version(),
            search: Mutex::default(),
        })
    }

    /// Says which process was started with them, and how long the one before it took to listen.
    pub(super) fn set_process(&self, leader: u32, last_start: Duration) {
        let candidates = Candidates::default();
        let began = Instant::now();
        // If that one listened where it was told to, this one most likely will.
        let has_own_port = OWN_PORTS.lock().get(&self.boop).is_some_and(|known| known.port.is_some());
        let next_at = if has_own_port { began } else { began + (last_start * 2).min(MAX_SEARCH_DELAY) };
        *self.search.lock() = Some(Search { leader, began, next_at, candidates, found: None, probe: None });
    }

    /// A folder that only boop's user can enter, and that lasts as long as the child.
    pub(super) fn directory(&self) -> Option<&Path> {
        self.directory.as_ref().map(PrivateDirectory::path)
    }

    /// Tells the child of them, in place of whatever boop itself was told.
    pub(super) fn set_variables(&self, command: &mut Command) {
        command.env("HOST", Ipv4Addr::LOCALHOST.to_string()).env_remove("PORT").env_remove("BOOP_SOCKET");
        command.envs(self.socket().map(|socket| ("BOOP_SOCKET", socket)));
        command.envs(self.port.as_ref().map(|Port(port)| ("PORT", port.to_string())));
    }

    /// Where the child accepts connections, if it does yet, with the connection that showed it, if that is unused.
    pub(super) fn listening(&self, confinement: &Confinement) -> Option<(Dialer, Option<OwnedFd>)> {
        if let Some(socket) = self.socket().and_then(|socket| confinement.pin_socket(&socket).ok())
            && let Ok(probe) = UnixStream::connect(&socket)
        {
            return Some((Dialer::Unix(socket), Some(probe.into())));
        }
        if self.is_socket_only {
            return None;
        }
        let mut search = self.search.lock();
        let search = search.as_mut()?;
        let Some(probe) = search.probe.take().or_else(|| Probe::new(self.on_given_port(search.leader)?))
        else {
            return Some((Dialer::Tcp(self.on_own_port(search)?), None));
        };
        match probe.outcome() {
            Outcome::Queued(probe) => search.probe = Some(probe),
            Outcome::Reset => {}
            Outcome::Accepted(address, unused) => return Some((Dialer::Tcp(address), unused)),
        }
        None
    }

    /// A connection to the child's `$PORT`.
    fn on_given_port(&self, leader: u32) -> Option<TcpStream> {
        let Port(port) = *self.port.as_ref()?;
        if self.must_hold_port {
            // The check comes first, since the connection may carry a request.
            if !may_be_listened_on(port) {
                return None;
            }
            if let Some(held) = boop_process::listeners(leader) {
                return connect_to_any(&held, port);
            }
        }
        LOOPBACKS.into_iter().map(|ip| SocketAddr::new(ip, port)).find_map(|address| {
            let probe = TcpStream::connect_timeout(&address, PROBE_TIMEOUT).ok()?;
            // With nobody listening, TCP can connect a socket to itself.
            (probe.local_addr().ok()? != address).then_some(probe)
        })
    }

    fn on_own_port(&self, search: &mut Search) -> Option<SocketAddr> {
        let began = Instant::now();
        let known = OWN_PORTS.lock().get(&self.boop).copied().filter(|known| known.version == self.version);
        if !self.may_choose_port || began < search.next_at || known.is_some_and(|it| it.port.is_none()) {
            return None;
        }
        let mut held = boop_process::listeners(search.leader)?;
        // With very many sockets on the machine, the search still takes a small share of the time.
        search.next_at = Instant::now() + SEARCH_INTERVAL.max(began.elapsed() * 4);
        held.retain(|address| self.port.as_ref().is_none_or(|Port(port)| address.port() != *port));
        let address = known
            .and_then(|known| connect_to_any(&held, known.port?)?.peer_addr().ok())
            .or_else(|| search.candidates.choose(&held))?;
        let found = OwnPort { version: self.version, port: Some(address.port()) };
        if OWN_PORTS.lock().insert(self.boop.clone(), found) != Some(found) {
            let advice = "on $PORT it would restart with no pause, and never want another program's port";
            tracing::info!(
                boop = self.boop,
                "the handler listens on its own port, {}; {advice}",
                address.port()
            );
        }
        search.found = found.port;
        search.candidates = Candidates::default();
        Some(address)
    }

    /// When to ask [`has_moved`](Self::has_moved) again, if there is any need to.
    pub(super) fn watch_interval(&self) -> Option<Duration> {
        let search = self.search.lock();
        search.as_ref().filter(|it| it.found.is_some() && it.began.elapsed() < WATCH_TIME)?;
        Some(WATCH_INTERVAL)
    }

    /// Whether a child that was found on a port of its own has since listened where it was told to.
    /// That port was for something else then, such as metrics, and the next child is not sought there.
    pub(super) fn has_moved(&self) -> bool {
        let mut search = self.search.lock();
        let Some(search) = search.as_mut().filter(|it| it.found.is_some() && it.next_at <= Instant::now())
        else {
            return false;
        };
        search.next_at = Instant::now() + WATCH_INTERVAL;
        // A stranger may have been given the port by now, so it counts only if the child holds it.
        let holds = |&Port(port): &Port| {
            may_be_listened_on(port)
                && boop_process::listeners(search.leader)
                    .is_some_and(|held| connect_to_any(&held, port).is_some())
        };
        let has_moved = self.socket().is_some_and(|socket| socket.symlink_metadata().is_ok())
            || self.port.as_ref().is_some_and(holds);
        if has_moved {
            OWN_PORTS.lock().insert(self.boop.clone(), OwnPort { version: self.version, port: None });
        }
        has_moved
    }

    /// Warns if the port is listened on at every interface, as far as Linux tells.
    pub(super) fn warn_if_exposed(&self, boop: &str) {
        let found = self.search.lock().as_ref().and_then(|search| search.found);
        let Some(port) = found.or(self.port.as_ref().map(|Port(port)| *port)) else { return };
        if boop_process::is_open_to_every_interface(port) {
            let advice = "so it can be reached around boop; have it listen on $HOST or $BOOP_SOCKET";
            tracing::warn!(boop, "the handler listens on every interface, {advice}");
        }
    }

    fn socket(&self) -> Option<PathBuf> {
        Some(self.directory()?.join("socket"))
    }
}

fn may_be_listened_on(port: u16) -> bool {
    !matches!(boop_process::queue_length(port), Ok(None))
}

/// A connection to one of `listeners` that is on `port`.
fn connect_to_any(listeners: &[SocketAddr], port: u16) -> Option<TcpStream> {
    let mut on_port = listeners.iter().filter(|listener| listener.port() == port);
    on_port.find_map(|listener| own_port::connect(*listener).ok())
}

/// A port that was free on both loopback addresses, and that no other child is given.
struct Port(u16);

impl Port {
    fn reserve() -> io::Result<Self> {
        for _ in 0..MAX_PORT_TRIES {
            let port = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port();
            let is_taken = TcpListener::bind((Ipv6Addr::LOCALHOST, port))
                .is_err_and(|error| error.kind() == io::ErrorKind::AddrInUse);
            if !is_taken && RESERVED_PORTS.lock().insert(port) {
                return Ok(Self(port));
            }
        }
        Err(io::ErrorKind::AddrInUse.into())
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        RESERVED_PORTS.lock().remove(&self.0);
    }
}
