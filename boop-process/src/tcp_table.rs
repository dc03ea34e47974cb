//! The TCP sockets that listen on this machine, as Linux lists them.
//!
//! They are asked for by netlink (`sock_diag(7)`), which looks only at listeners. `/proc/net/tcp` is the
//! fallback: reading it walks the kernel's whole table of connections, some milliseconds even if empty.

use std::io;
use std::net::{IpAddr, SocketAddr};

use procfs::net::TcpState;
use rustix::net::{AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType, netlink};

const SOCK_DIAG_BY_FAMILY: u16 = 20;
const TCP_LISTEN: u32 = 10;

/// The sizes of `nlmsghdr`, and of that with an `inet_diag_req_v2`.
const HEADER_SIZE: usize = 16;
const REQUEST_SIZE: usize = 72;

/// The kernel makes no larger datagram.
const MAX_DATAGRAM: usize = 32 * 1024;

/// A socket that listens.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct TcpListener {
    pub(crate) address: SocketAddr,
    pub(crate) inode: u64,
    /// How many connections wait to be accepted.
    pub(crate) queued: u32,
}

/// Every listener in this network namespace.
pub(crate) fn listeners() -> io::Result<Vec<TcpListener>> {
    by_netlink().or_else(|_| from_proc())
}

fn from_proc() -> io::Result<Vec<TcpListener>> {
    let mut table = procfs::net::tcp().map_err(io::Error::other)?;
    match procfs::net::tcp6() {
        Err(procfs::ProcError::NotFound(_)) => {}
        more => table.extend(more.map_err(io::Error::other)?),
    }
    let listening = table.into_iter().filter(|socket| socket.state == TcpState::Listen);
    Ok(listening
        .map(|socket| TcpListener {
            address: socket.local_address,
            inode: socket.inode,
            queued: socket.rx_queue,
        })
        .collect())
}

/// Every listener, by the quick way alone, which some systems refuse.
pub(crate) fn by_netlink() -> io::Result<Vec<TcpListener>> {
    let protocol = Some(netlink::SOCK_DIAG);
    let socket =
        rustix::net::socket_with(AddressFamily::NETLINK, SocketType::DGRAM, SocketFlags::CLOEXEC, protocol)?;
    let mut found = Vec::new();
    let mut datagram = vec![0; MAX_DATAGRAM];
    for family in [libc::AF_INET, libc::AF_INET6] {
        rustix::net::send(&socket, &request(family as u8), SendFlags::empty())?;
        let mut is_done = false;
        while !is_done {
            // The kernel writes each part before the call that led to it returns, so this never waits.
            let (length, _) = rustix::net::recv(&socket, &mut datagram[..], RecvFlags::DONTWAIT)?;
            is_done = read_datagram(&datagram[..length], &mut found).ok_or(io::ErrorKind::Unsupported)?;
        }
    }
    Ok(found)
}

fn request(family: u8) -> Vec<u8> {
    let flags = (libc::NLM_F_REQUEST | libc::NLM_F_DUMP) as u16;
    let mut request = (REQUEST_SIZE as u32).to_ne_bytes().to_vec();
    request.extend([SOCK_DIAG_BY_FAMILY, flags].into_iter().flat_map(u16::to_ne_bytes));
    request.resize(HEADER_SIZE, 0);
    request.extend([family, libc::IPPROTO_TCP as u8, 0, 0]);
    request.extend((1_u32 << TCP_LISTEN).to_ne_bytes());
    request.resize(REQUEST_SIZE, 0);
    request
}

/// Adds the listeners in one datagram, and says whether it is the last. `None` if it tells of an error.
fn read_datagram(mut rest: &[u8], found: &mut Vec<TcpListener>) -> Option<bool> {
    loop {
        let length = u32::from_ne_bytes(bytes_at(rest, 0)?) as usize;
        let payload = rest.get(HEADER_SIZE..length)?;
        match u16::from_ne_bytes(bytes_at(rest, 4)?) {
            SOCK_DIAG_BY_FAMILY => found.push(read_listener(payload)?),
            kind if i32::from(kind) == libc::NLMSG_DONE && bytes_at(payload, 0)? == [0; 4] => {
                return Some(true);
            }
            _ => return None,
        }
        rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        if rest.is_empty() {
            return Some(false);
        }
    }
}

/// Reads an `inet_diag_msg`.
fn read_listener(message: &[u8]) -> Option<TcpListener> {
    let ip = match i32::from(*message.first()?) {
        libc::AF_INET => IpAddr::from(bytes_at::<4>(message, 8)?),
        _ => IpAddr::from(bytes_at::<16>(message, 8)?),
    };
    let port = u16::from_be_bytes(bytes_at(message, 4)?);
    let inode = u32::from_ne_bytes(bytes_at(message, 68)?).into();
    let queued = u32::from_ne_bytes(bytes_at(message, 56)?);
    Some(TcpListener { address: SocketAddr::new(ip, port), inode, queued })
}

fn bytes_at<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_find_every_listener_with_its_inode_and_its_queue() {
        // More than fit into one datagram. A machine may have no IPv6.
        let addresses = ["127.0.0.1:0"; 400].into_iter().chain(["[::1]:0"]);
        let sockets: Vec<_> = addresses.flat_map(std::net::TcpListener::bind).collect();
        assert!(sockets.len() >= 400);
        let waiting = std::net::TcpStream::connect(sockets[0].local_addr().unwrap()).unwrap();
        let expected = |socket: &std::net::TcpListener| TcpListener {
            address: socket.local_addr().unwrap(),
            inode: rustix::fs::fstat(socket).unwrap().st_ino,
            queued: (socket.local_addr().ok() == waiting.peer_addr().ok()).into(),
        };
        for list in [listeners, from_proc] {
            // A list is read in parts, so one that other programs change meanwhile may skip an entry.
            let found: Vec<_> = (0..3).flat_map(|_| list().unwrap()).collect();
            assert!(sockets.iter().all(|socket| found.contains(&expected(socket))));
        }
    }
}
