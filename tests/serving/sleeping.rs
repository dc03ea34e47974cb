//! Handlers that sleep: `idle` and `max_awake`.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use boop_tests::{Connection, Folder, Served, eventually, is_running, serve};

use crate::under_load;

const HANDLER: &str = r#"
const fs = require("node:fs")
fs.appendFileSync("starts", `${process.env.BOOP_PUBLIC_URL}\n`)
module.exports = (request, response) => {
  if (request.url === "/stream") return void response.write("open")
  if (request.method === "POST") fs.appendFileSync("posts", `${request.url}\n`)
  return process.pid
}
module.exports.upgrade = (_, socket) => socket.write("HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n")
"#;

fn snoot(settings: &str, names: &[&str]) -> Folder {
    names
        .iter()
        .fold(Folder::with(&[("boop.toml", settings)]), |folder, name| folder.with_module(name, HANDLER))
}

fn pid(served: &Served, name: &str) -> u32 {
    served.get(&format!("/{name}/")).ok().parse().unwrap()
}

fn lines(folder: &Folder, file: &str) -> Vec<String> {
    std::fs::read_to_string(folder.path(file)).unwrap().lines().map(str::to_owned).collect()
}

/// Lets more than the snoot's `idle` pass, by waiting for the boop `clock` to fall asleep.
fn outlast_idle(served: &Served) {
    let clock = pid(served, "clock");
    eventually("a later handler sleeps", || !is_running(clock));
}

#[test]
fn an_idle_handler_sleeps_through_a_change_and_wakes_as_the_new_version() {
    let folder = snoot("handler.idle = '200ms'", &["app", "clock"]);
    let served = serve(&folder, &[]);
    let first = pid(&served, "app");
    eventually("it sleeps", || !is_running(first));
    folder.replace("boops/app/index.js", format!("{HANDLER}; module.exports = () => 'new'"));
    outlast_idle(&served);
    assert_eq!(lines(&folder, "starts"), ["/app", "/clock"]);
    assert_eq!(served.get("/app/").ok(), "new");
    assert!(!served.process.log().contains("[app]"), "{}", served.process.log());
}

#[test]
fn a_stream_or_a_tunnel_keeps_a_handler_awake() {
    let folder = snoot("handler.idle = '200ms'", &["stream", "tunnel", "clock"]);
    let served = serve(&folder, &[]);
    let mut stream = served.connect();
    let mut tunnel = served.connect();
    stream.begin("/stream/stream");
    tunnel.write(Connection::request("GET /tunnel/", &[("connection", "upgrade"), ("upgrade", "x")], b""));
    assert_eq!(tunnel.head().unwrap().status, 101);
    let pids = [pid(&served, "stream"), pid(&served, "tunnel")];
    outlast_idle(&served);
    assert_eq!(pids.map(is_running), [true, true]);
    drop(stream);
    eventually("it sleeps once its stream has ended", || !is_running(pids[0]));
}

#[test]
fn no_request_is_lost_or_sent_twice_at_the_edge_of_sleep() {
    let folder = snoot("server.max_awake = 1\nhandler.idle = '1ms'", &["a", "b", "c"]);
    let served = serve(&folder, &[]);
    let sent = AtomicUsize::new(0);
    let post = || {
        let number = sent.fetch_add(1, Ordering::Relaxed);
        let line = format!("POST /{}/{number}", ["a", "b", "c"][number / 4 % 3]);
        assert_eq!(served.send(&line, &[], b"").status, 200);
    };
    under_load(post, || {
        eventually("handlers have slept often", || {
            folder.path("starts").exists() && lines(&folder, "starts").len() > 12
        });
    });
    let posts = lines(&folder, "posts");
    assert_eq!([posts.len(), BTreeSet::from_iter(&posts).len()], [sent.into_inner(); 2]);
}

#[test]
fn past_max_awake_the_longest_idle_sleeps_unless_it_has_no_idle() {
    let folder = snoot("server.max_awake = 3\nhandler.idle = '1h'", &["always", "a", "b", "c"]);
    folder.write("boops/always/boop.toml", "handler.idle = 'never'");
    let served = serve(&folder, &[]);
    let [always, a, b, _, c] = ["always", "a", "b", "a", "c"].map(|name| pid(&served, name));
    eventually("the longest idle sleeps", || !is_running(b));
    assert_eq!([always, a, c].map(is_running), [true; 3]);
}

#[test]
fn a_woken_handler_finds_what_the_last_one_saved_as_it_fell_asleep() {
    let saver = "const fs = require('fs'), found = fs.existsSync('saved')
        process.on('SIGTERM', () => {
          console.log('saving')
          setTimeout(() => { fs.writeFileSync('saved', ''); process.exit() }, 1000)
        })
        module.exports = () => found";
    let folder = snoot("[handler]\nidle = '100ms'\ngrace = '25s'", &[]).with_module("app", saver);
    let served = serve(&folder, &[]);
    assert_eq!(served.get("/app/").ok(), "false");
    served.process.logs("[app] saving");
    assert_eq!(served.get("/app/").ok(), "true");
}

#[test]
fn the_request_that_wakes_a_program_is_on_its_first_connection() {
    for (address, sandbox) in
        [("BOOP_SOCKET", "off"), ("BOOP_SOCKET", "try"), ("PORT", "off"), ("PORT", "try")]
    {
        let program = format!(
            "let count = 0
             const server = require('node:http').createServer((_, response) => response.end(`${{count}} ${{process.pid}}`))
             server.on('connection', () => count++).listen(process.env.{address})"
        );
        let folder = Folder::with(&[
            ("boop.toml", &format!("handler.idle = '20ms'\nsandbox.mode = '{sandbox}'")),
            ("boops/app/boop.toml", "handler.run = ['node', 'app.js']"),
            ("boops/app/app.js", &program),
        ]);
        let served = serve(&folder, &[]);
        // A busy machine may leave that connection unused for too long.
        eventually(&format!("a wake on ${address} with the sandbox {sandbox} makes one connection"), || {
            let answer = served.send("POST /app/", &[], b"body").ok();
            let (count, pid) = answer.split_once(' ').unwrap();
            eventually("it sleeps", || !is_running(pid.parse().unwrap()));
            count == "1"
        });
    }
}

#[test]
fn a_program_that_tries_its_port_before_it_serves_on_it_loses_no_request() {
    // The pause leaves boop's connection in the queue of a listener that never accepts it.
    let program = "const trial = require('node:net').createServer().listen(process.env.PORT, () => {
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100)
        trial.close()
        require('node:http').createServer((_, response) => response.end('served')).listen(process.env.PORT)
      })";
    let settings = "handler.run = ['node', 'app.js', '$PORT']";
    let folder = Folder::with(&[("boops/app/boop.toml", settings), ("boops/app/app.js", program)]);
    assert_eq!(serve(&folder, &[]).send("POST /app/", &[], b"body").ok(), "served");
}
