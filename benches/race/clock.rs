//! What the clock drives: waking a worker, removing expired members, and lying idle.

use std::thread::{self, sleep};
use std::time::{Duration, Instant, SystemTime};

use crate::contender::Contender;
use crate::progress::progress;
use crate::report::{table, time};
use crate::round::quantile;
use crate::scale::{million, scaled};
use crate::shape::Members;
use crate::support::{Client, Cluster};

pub const NAME: &str = "clock";

const DAY: Duration = Duration::from_secs(86_400);

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().expect("a clock that is set")
}

/// Gives `key` a million members. `options` gets the number of each batch of them.
fn fill(client: &mut Client, options: impl Fn(usize) -> String) {
    let pair = |id: usize| format!(" {}#7#{id} {}", id * 7919 % 1000, Members::Short.name(id));
    let pairs = |batch: usize| (100 * batch..100 * (batch + 1)).map(pair).collect::<String>();
    client.run_all(
        (0..million() / 100).map(|batch| format!("EXZADD key{}{}", options(batch), pairs(batch))),
    );
    client.expect("EXZCARD key", million());
}

fn lateness() -> String {
    let mut client = Contender::exzset();
    let late = (0..scaled(1000) as u64).map(|step| {
        let due = now() + Duration::from_micros(2000 + step * 37 % 5000);
        client.client.run(&format!("EXZADD jobs {} job", due.as_micros()));
        assert!(client.client.run("EXBZCLAIM jobs US 0").is_array());
        now().checked_sub(due).expect("no job comes early").as_secs_f64()
    });
    let late: Vec<_> = late.collect();
    let [median, tail] = [0.5, 0.99].map(|share| time(quantile(late.iter().copied(), share)));
    format!("{median}, and {tail} at the 99th percentile")
}

/// Keeps asking from just before `deadline` until the database is empty. Each answer waits for the
/// step that is running, so the round trips bound the steps.
fn watch_expiry(client: &mut Client, deadline: Duration) -> String {
    sleep(deadline.checked_sub(now()).expect("the filling ends before the deadline"));
    let (start, mut trips) = (Instant::now(), Vec::new());
    loop {
        let sent = Instant::now();
        let keys = client.integer("DBSIZE");
        trips.push(sent.elapsed().as_secs_f64());
        if keys == 0 {
            break;
        }
    }
    let gone = time(start.elapsed().as_secs_f64());
    let [tail, worst] = [0.99, 1.0].map(|share| time(quantile(trips.iter().copied(), share)));
    format!("gone in {gone}; a client waits {tail} at the 99th percentile, and {worst} at worst")
}

/// A rehearsal shows how far off the deadline must be for the filling to end before it.
fn expire(fill: impl Fn(&mut Client, Duration)) -> String {
    let (mut server, start) = (Contender::exzset(), now());
    fill(&mut server.client, start + DAY);
    let span = (now() - start).mul_f64(1.5) + Duration::from_secs(1);
    server.client.run("FLUSHALL");
    let deadline = now() + span;
    fill(&mut server.client, deadline);
    watch_expiry(&mut server.client, deadline)
}

fn one_key_expires() -> String {
    expire(|client, deadline| fill(client, |_| format!(" PXAT {}", deadline.as_millis())))
}

fn many_keys_expire() -> String {
    expire(|client, deadline| {
        let add = |key| format!("EXZADD key{key} PXAT {} 1 member", deadline.as_millis());
        client.run_all((0..scaled(100_000)).map(add));
    })
}

/// Fifty clients pipeline what `add` makes of ever new names, while another reads the lag. Returns
/// the most that it saw of that, and of the reply to `count`.
fn flood(add: fn(&str) -> String, count: &str) -> (f64, i64) {
    let mut server = Contender::exzset();
    let end = Instant::now() + Duration::from_secs(4);
    let write = |writer: usize, mut client: Client| {
        for batch in (0..).take_while(|_| Instant::now() < end) {
            client.run_all((0..100).map(|at| add(&format!("{writer}:{batch}:{at}"))));
        }
    };
    let (mut lag, mut most) = (0.0_f64, 0);
    thread::scope(|scope| {
        for writer in 0..50 {
            let client = server.connect();
            scope.spawn(move || write(writer, client));
        }
        while Instant::now() < end {
            lag = lag.max(server.client.info_number("tairzset", "tairzset_expiry_lag_ms"));
            most = most.max(server.client.integer(count));
            sleep(Duration::from_millis(10));
        }
    });
    (lag, most)
}

fn flood_of_members() -> String {
    let (lag, members) = flood(|name| format!("EXZADD z PX 100 1 {name}"), "EXZCARD z");
    format!("removal is at most {lag} ms behind, and the key has at most {members} members")
}

/// These writers find nothing to remove in their own keys, so the timer's steps lengthen.
fn flood_of_keys() -> String {
    let (lag, keys) = flood(|name| format!("EXZADD {name} PX 100 1 m"), "DBSIZE");
    format!("removal is at most {lag} ms behind, and there are at most {keys} keys")
}

fn cluster_is_down() -> String {
    let cluster = Cluster::of(1, 0, "");
    let (mut client, deadline) = (cluster.nodes[0].client(), now() + Duration::from_secs(3));
    let add = |key| format!("EXZADD key{key} PXAT {} 1 member", deadline.as_millis());
    client.run_all((0..50_000).map(add));
    client.expect("CLUSTER DELSLOTS 0", "OK");
    sleep(deadline.checked_sub(now()).expect("the filling ends before the deadline"));
    let mut cpu =
        || ["user", "sys"].map(|part| client.info_number("cpu", &format!("used_cpu_{part}")));
    let (start, before) = (Instant::now(), cpu().iter().sum::<f64>());
    sleep(Duration::from_secs(3));
    let share = (cpu().iter().sum::<f64>() - before) / start.elapsed().as_secs_f64();
    format!("{:.2}% of a CPU", 100.0 * share)
}

fn distant(batch: usize) -> String {
    format!(" PXAT {}", (now() + DAY).as_millis() as usize + batch * 7919 % 86_400_000)
}

fn deadline_bytes() -> String {
    let mut server = Contender::exzset();
    fill(&mut server.client, |_| String::new());
    let bare = server.memory();
    server.client.run("DEL key");
    fill(&mut server.client, distant);
    format!("{:.1} bytes", (server.memory() - bare) / million() as f64)
}

/// Each waiter has a key of its own, with a job that is due tomorrow.
fn idle() -> String {
    const SECONDS: f64 = 3.0;
    let mut server = Contender::exzset();
    let mut waiters: Vec<_> = (0..1000).map(|_| server.connect()).collect();
    let share = |server: &mut Contender| {
        let before = server.cpu();
        sleep(Duration::from_secs_f64(SECONDS));
        100.0 * (server.cpu() - before) / SECONDS
    };
    let without = share(&mut server);
    fill(&mut server.client, distant);
    for (number, waiter) in waiters.iter_mut().enumerate() {
        waiter.run(&format!("EXZADD jobs{number} {} job", (now() + DAY).as_secs()));
        waiter.send(&format!("EXBZCLAIM jobs{number} S 0"));
    }
    format!(
        "{:.2}% of a CPU, against {without:.2}% with 1,000 idle clients alone",
        share(&mut server)
    )
}

pub fn measure() -> String {
    type Case = (&'static str, fn() -> String);
    let cases: [Case; 8] = [
        ("From a job coming due to its waiter's reply", lateness),
        ("A million members of one key expire at once", one_key_expires),
        ("100,000 keys lose their one member at once", many_keys_expire),
        ("Fifty clients pipeline members that live for 100 ms", flood_of_members),
        ("The same, with each member in a key of its own", flood_of_keys),
        ("50,000 keys are overdue while the cluster is down", cluster_is_down),
        ("A deadline on a 12-byte member", deadline_bytes),
        ("A million distant deadlines and 1,000 waiters", idle),
    ];
    let row = |(name, case): Case| {
        progress(name);
        vec![name.into(), case()]
    };
    table("The clock", ["Case", "Result"], cases.map(row))
}
