//! The TCP addresses at which a child and its descendants listen. Only Linux tells.

use std::io;
use std::net::SocketAddr;

/// Where the process `leader` and its descendants listen, or `None` if the system does not say.
///
/// It is asked often while a child starts, so it follows each process's list of children and does
/// not read the whole process table. An orphan is therefore not counted.
#[cfg(target_os = "linux")]
pub fn listeners(leader: u32) -> Option<Vec<SocketAddr>> {
    use std::collections::HashSet;

    use procfs::process::{FDTarget, Process};

    // The `/proc` of another PID namespace has numbers that mean other processes here.
    Process::myself().ok().filter(|own| own.pid.cast_unsigned() == std::process::id())?;
    let mut sockets = HashSet::new();
    let mut seen = HashSet::new();
    let mut unread = vec![leader];
    while let Some(pid) = unread.pop() {
        let Ok(process) = Process::new(pid.cast_signed()) else { continue };
        let tasks = process.tasks().into_iter().flatten().flatten();
        let children = tasks.flat_map(|task| task.children().unwrap_or_default());
        unread.extend(children.filter(|child| seen.insert(*child)));
        for descriptor in process.fd().into_iter().flatten().flatten() {
            if let FDTarget::Socket(inode) = descriptor.target {
                sockets.insert(inode);
            }
        }
    }
    if sockets.is_empty() {
        return Some(Vec::new());
    }
    let table = crate::tcp_table::listeners().ok()?.into_iter();
    Some(table.filter(|socket| sockets.contains(&socket.inode)).map(|socket| socket.address).collect())
}

/// How many connections to `port` wait to be accepted, or `None` if nothing listens there. It is much cheaper
/// than [`listeners`], and fails if the system cannot quickly say.
#[cfg(target_os = "linux")]
pub fn queue_length(port: u16) -> io::Result<Option<u32>> {
    let table = crate::tcp_table::by_netlink()?.into_iter();
    Ok(table.filter(|socket| socket.address.port() == port).map(|socket| socket.queued).max())
}

/// How many connections to `port` wait to be accepted, which this system does not say.
#[cfg(not(target_os = "linux"))]
pub fn queue_length(_port: u16) -> io::Result<Option<u32>> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Whether something listens on `port` at every interface, as far as the system says.
#[cfg(target_os = "linux")]
pub fn is_open_to_every_interface(port: u16) -> bool {
    let mut table = crate::tcp_table::listeners().into_iter().flatten();
    table.any(|socket| socket.address.port() == port && socket.address.ip().is_unspecified())
}

/// Whether something listens on `port` at every interface, which this system does not say.
#[cfg(not(target_os = "linux"))]
pub fn is_open_to_every_interface(_port: u16) -> bool {
    false
}

/// Where the process `leader` and its descendants listen, which this system does not say.
#[cfg(not(target_os = "linux"))]
pub fn listeners(_leader: u32) -> Option<Vec<SocketAddr>> {
    None
}
