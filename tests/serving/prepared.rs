//! Requests that come often enough to get a prepared response. Each client here keeps its connection.

use std::fs;
use std::os::unix::fs::FileExt;

use boop_tests::{Folder, eventually, serve};

use crate::{noise, on_each_adapter};

#[test]
fn a_response_in_demand_follows_every_change_and_the_clock() {
    let folder = Folder::with(&[("boops/honk/users", "")]);
    for served in on_each_adapter(&folder) {
        folder.write("boops/honk/boop.toml", "");
        folder.write("boops/honk/website/a", "old");
        folder.write("boops/honk/website/_headers", "");
        let mut client = served.connect();
        let mut get = || client.get("/honk/a");
        eventually("it is served", || (0..20).all(|_| get().text() == "old"));
        let date = get().header("date");
        eventually("the date moves", || get().header("date") != date);

        folder.replace("boops/honk/website/a", "new");
        eventually("the file changes", || get().ok() == "new");
        folder.replace("boops/honk/website/_headers", "/*\n  X-Rule: 1");
        eventually("the rule holds", || get().header("x-rule").is_some());
        folder.replace("boops/honk/boop.toml", "auth.htpasswd = 'users'");
        eventually("it is locked", || get().status == 401);
        assert!((0..20).all(|_| get().status == 401));
    }
}

#[test]
fn a_rate_limit_counts_every_request() {
    let folder =
        Folder::with(&[("website/a", "a"), ("boop.toml", "[rate_limit]\nrequests = 30\nper = '1h'")]);
    let served = serve(&folder, &[]);
    let mut client = served.connect();
    assert_eq!((0..60).filter(|_| client.get("/a").status == 200).count(), 30);
}

#[test]
fn a_large_file_is_checked_at_each_request_and_closed_once_it_is_deleted() {
    let folder = Folder::with(&[]);
    folder.write("website/large", noise(100_000, 1));
    // A write through this link is in no folder that is watched.
    fs::create_dir(folder.path("aside")).unwrap();
    fs::hard_link(folder.path("website/large"), folder.path("aside/large")).unwrap();
    let aside = fs::File::options().write(true).open(folder.path("aside/large")).unwrap();
    let served = serve(&folder, &[]);
    let mut client = served.connect();
    let mut content = noise(100_000, 1);
    for _ in 0..5 {
        assert!((0..5).all(|_| client.get("/large").body == content));
        aside.write_all_at(b"more", content.len() as u64).unwrap();
        content.extend(b"more");
    }
    assert!((0..5).all(|_| client.get("/large").body == content));

    let is_open = || {
        let descriptors = fs::read_dir(format!("/proc/{}/fd", served.process.id())).unwrap().flatten();
        descriptors.flat_map(|it| fs::read_link(it.path())).any(|it| it.to_string_lossy().contains("/large"))
    };
    assert!(is_open());
    folder.remove("website/large");
    // With a body, a request leaves the prepared responses alone, but has the cache drop the file.
    eventually("it is missing", || client.send("GET /large", &[], b"body").status == 404);
    eventually("it is closed", || !is_open());
}
