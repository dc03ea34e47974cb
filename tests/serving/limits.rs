//! Each limit, just under and just over.

use std::io::Read;

use boop_tests::{Connection, Folder, Served, serve};

use crate::on_each_adapter;
use crate::resources::Baseline;

fn snoot() -> Folder {
    let count = "module.exports = async request => { let n = 0; for await (const c of request) n += c.length; return n }";
    let folder = Folder::with(&[
        ("website/index.html", "home"),
        ("boops/count/boop.toml", "handler.max_body = '1000B'"),
    ]);
    std::fs::File::create(folder.path("website/huge")).unwrap().set_len(1 << 30).unwrap();
    folder.with_module("count", count)
}

fn status(served: &Served, request: &str) -> u16 {
    served.connect().write(request).head().unwrap().status
}

#[test]
fn targets_heads_and_hosts() {
    let folder = snoot();
    for served in on_each_adapter(&folder) {
        let before = Baseline::of(&served);
        let target = |size: usize| served.get(&format!("/?{}", "a".repeat(size - 2))).status;
        assert_eq!([target(8192), target(8193), target(60_000)], [200, 414, 414]);

        let head = |size: usize| {
            let start = "GET / HTTP/1.1\r\nHost: a\r\nX: ";
            status(&served, &format!("{start}{}\r\n\r\n", "a".repeat(size - start.len() - 4)))
        };
        assert_eq!([head(65_536), head(65_537), head(1_000_000)], [200, 431, 431]);

        let hosts = ["1.1\r\nHost: a", "1.0", "1.1", "1.1\r\nHost: a\r\nHost: a", "1.1\r\nHost: a/b"];
        assert_eq!(
            hosts.map(|rest| status(&served, &format!("GET / HTTP/{rest}\r\n\r\n"))),
            [200, 200, 400, 400, 400]
        );
        before.is_regained(&served);
        assert_eq!(served.send("GET /count/", &[("Cookie", &"a".repeat(65_000))], b"").ok(), "0");
    }
}

#[test]
fn bodies_whether_their_length_is_declared_or_not() {
    let folder = snoot();
    for served in on_each_adapter(&folder) {
        let declared = |size| served.send("POST /count/", &[], &vec![b'a'; size]).status;
        let chunked = |size: usize| {
            let body = format!("{size:x}\r\n{}\r\n0\r\n\r\n", "a".repeat(size));
            served.send("POST /count/", &[("Transfer-Encoding", "chunked")], body.as_bytes()).status
        };
        assert_eq!([declared(1000), declared(1001), declared(20_000_000)], [200, 413, 413]);
        assert_eq!([chunked(1000), chunked(1001), chunked(20_000_000)], [200, 413, 413]);
    }
}

/// The length of a client's silence is the input to these tests, and not a wait for the server.
fn stay_quiet(milliseconds: u64) {
    std::thread::sleep(std::time::Duration::from_millis(milliseconds));
}

/// Whether the server's end is still established. It asks the kernel, since a read would end the stall.
fn is_open_at_the_server(connection: &Connection) -> bool {
    let socket = connection.0.get_ref();
    let [server, client] = [socket.peer_addr(), socket.local_addr()].map(|address| address.unwrap().port());
    let established = format!(":{server:04X} 0100007F:{client:04X} 01 ");
    std::fs::read_to_string("/proc/net/tcp").unwrap().contains(&established)
}

/// Keeps clients quiet for a little under and over the two timeouts, which are in milliseconds.
fn quiet_clients(served: &Served, idle: u64, stall: u64) {
    const MARGIN: u64 = 1500;
    assert_eq!(served.send("POST /count/", &[], b"").ok(), "0");
    let before = Baseline::of(served);
    let upload = "POST /count/ HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\na";
    let is_open = |connection: &mut Connection| {
        connection.0.get_ref().set_nonblocking(true).unwrap();
        connection.0.read(&mut [0]).is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock)
    };
    let clients: [&(dyn Fn(&mut Connection) + Sync); 7] = [
        &|idler| {
            idler.get("/");
            stay_quiet(idle - MARGIN);
            assert_eq!(idler.get("/").ok(), "home");
        },
        &|idler| {
            idler.get("/");
            stay_quiet(idle + MARGIN);
            assert!(!is_open(idler), "an idle connection stayed open");
        },
        &|dribbler| {
            dribbler.write("GET / HTTP/1.1\r\n");
            stay_quiet(idle - MARGIN);
            dribbler.write("Host: a\r\n");
            stay_quiet(2 * MARGIN);
            assert!(!is_open(dribbler), "part of a head bought more time");
        },
        &|uploader| {
            uploader.write(upload);
            stay_quiet(stall - MARGIN);
            assert_eq!(uploader.write("b").reply().unwrap().ok(), "2");
        },
        &|uploader| {
            uploader.write(upload);
            stay_quiet(stall + MARGIN);
            assert!(!is_open(uploader), "a stalled upload stayed open");
        },
        &|sipper| {
            sipper.write(Connection::request(
                "GET /huge",
                &[("Range", "bytes=1-50000000"), ("Connection", "close")],
                b"",
            ));
            sipper.head().unwrap();
            for _ in 0..3 {
                stay_quiet(stall / 2);
                sipper.0.read_exact(&mut [0; 200_000]).unwrap();
            }
            assert_eq!(sipper.drain(), 50_000_000 - 600_000, "a slow reader was cut off");
        },
        &|sleeper| {
            sleeper.begin("/huge");
            assert!(is_open_at_the_server(sleeper));
            // The kernel may enlarge the socket's buffer a few times, and each time counts as progress.
            let has_closed = (0..30).any(|_| {
                stay_quiet(stall / 10);
                !is_open_at_the_server(sleeper)
            });
            assert!(has_closed, "a client that never read stayed open");
            assert!(sleeper.drain() < 1 << 30);
        },
    ];
    std::thread::scope(|scope| {
        clients.iter().for_each(|client| drop(scope.spawn(|| client(&mut served.connect()))));
    });
    assert_eq!(served.get("/").ok(), "home");
    before.is_regained(served);
}

#[test]
fn quiet_clients_are_closed_at_the_timeouts_and_not_before() {
    quiet_clients(&serve(&snoot(), &["--idle-timeout", "4s", "--stall-timeout", "3s"]), 4000, 3000);
}

#[test]
fn a_client_that_never_sends_is_still_accepted_and_timed_out() {
    let folder = snoot();
    let served = serve(&folder, &["--idle-timeout", "1s", "--log-level", "debug"]);
    assert_eq!(served.connect().drain(), 0);
    served.process.logs("no whole request came");
}

#[test]
fn a_last_response_arrives_whole_whatever_follows_its_request() {
    let folder = snoot();
    for served in on_each_adapter(&folder) {
        for request in ["GET / HTTP/1.0\r\n\r\n", "GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n"] {
            for extra in [0, 2, 50_000] {
                let mut connection = served.connect();
                connection.write(request.to_owned() + &"\n".repeat(extra));
                assert_eq!(connection.reply().unwrap().ok(), "home");
                assert_eq!(connection.drain(), 0);
            }
        }
    }
}

#[test]
#[ignore = "waits out the real 75 s and 60 s"]
fn the_timeouts_are_75_and_60_seconds_on_each_adapter() {
    let folder = snoot();
    std::thread::scope(|scope| {
        on_each_adapter(&folder)
            .for_each(|served| drop(scope.spawn(move || quiet_clients(&served, 75_000, 60_000))));
    });
}

#[test]
fn control_files_of_one_mib_and_of_a_byte_more() {
    let folder = snoot();
    let served = serve(&folder, &[]);
    let before = Baseline::of(&served);
    let files =
        [("package.json", "{}"), ("boop.toml", ""), ("website/_redirects", ""), ("website/_headers", "")];
    for (at, (file, text)) in files.into_iter().enumerate() {
        for (size, status) in [(1 << 20, 200), ((1 << 20) + 1, 500)] {
            let boop = format!("{at}-{size}");
            folder.write(&format!("boops/{boop}/website/index.html"), "");
            folder.write(&format!("boops/{boop}/{file}"), " ".repeat(size - text.len()) + text);
            assert_eq!([served.get(&format!("/{boop}/")).status, served.get("/").status], [status, 200]);
        }
        served.process.logs(&format!("{file}: it is larger than 1 MiB"));
    }
    before.is_regained(&served);
}

#[test]
fn a_refusal_that_leaves_a_body_unread_says_that_the_connection_closes() {
    let folder = Folder::with(&[("boop.toml", "handler.max_body = '10B'")]).with_module("app", "");
    let served = serve(&folder, &[]);
    // The first is refused only after the boop has been read from disk, and the second at once.
    for _ in 0..2 {
        let mut client = served.connect();
        client.write("POST /app/ HTTP/1.1\r\nHost: a\r\nContent-Length: 11\r\n\r\n");
        let reply = client.reply().unwrap();
        assert_eq!((reply.status, reply.header("connection").as_deref()), (413, Some("close")));
    }
}
