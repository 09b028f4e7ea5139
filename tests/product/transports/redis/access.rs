//! Addresses, passwords and TLS.

use super::delivery::LARGE;
use super::outages::mock;
use super::{Server, boss, command};
use crate::process::{Ended, Running, cleat, run};
use std::io::{self, Read, Write};
use std::process::{Command, Stdio};

const ROUND_TRIP: &str = "in send jobs (marshal M 7); take ()";

#[track_caller]
fn assert_discreet(ended: &Ended, kind: &str, cause: &str) {
    assert!(ended.failure(kind).contains(cause) && !ended.errors.contains("sesame"), "{ended:?}");
}

#[test]
fn a_wrong_address_is_a_usage_error_that_shows_no_password() {
    let url = mock(|_, _| {});
    let place = url.trim_start_matches("redis://");
    let wrong = [
        (format!("c=redis://:sesame@{place}"), "stream is missing"),
        (format!("c=redis://:sesame@{place}/"), "stream is missing"),
        ("c=redis://:sesame@/jobs".into(), "host"),
        ("c=redis:sesame".into(), "host is missing"),
        (format!("c=redis://:sesame@{place}00000/jobs"), "port"),
        (format!("c=redis://{place}/sesame@{place}/jobs"), "%2F"),
        (format!("c=redis://{place}/jobs?password=sesame"), "%3F"),
        (format!("c=redisx://:sesame@{place}/jobs"), "scheme"),
        (format!("c=rdis://:sesame@{place}/jobs"), "an address is"),
        (format!("redis://:sesame@{place}/jobs"), "name the channel"),
        (format!("redis://:sesame=file:@{place}/jobs"), "name the channel"),
        (format!("d=redis://:sesame@{place}/jobs"), "does not declare"),
    ];
    for (binding, cause) in wrong {
        assert_discreet(&run(["run", "--send", &binding, "-e", "channel c : int in ()"]), "usage", cause);
    }
    let twice = run(["run", "--recv", "c=file:x", "--recv", &format!("c={url}/x"), "-e", "channel c : int in ()"]);
    assert_discreet(&twice, "usage", "twice");
}

#[test]
fn a_server_that_is_not_redis_is_named_and_not_quoted() {
    let answering = |answer: &'static str| {
        mock(move |mut client, _| {
            let _ = client.read(&mut [0; 4096]).and_then(|_| client.write_all(answer.as_bytes()));
            let _ = io::copy(&mut client, &mut io::sink());
        })
    };
    let echo = mock(|client, _| drop(io::copy(&mut &client, &mut &client)));
    let stranger = "does not answer as Redis does";
    for (url, cause) in
        [(&echo, stranger), (&answering("-ERR unknown command AUTH 'sesame'\r\n"), "password was refused")]
    {
        let ended = Running::start(command(url, &[], &boss(1)).env("CLEAT_REDIS_PASSWORD", "sesame")).end();
        assert_discreet(&ended, "channel", cause);
    }
    for url in [echo, answering("HTTP/1.1 400 Bad Request\r\n\r\n")] {
        for body in ["in take ()", &boss(1)] {
            assert_discreet(&Running::start(&mut command(&url, &[], body)).end(), "channel", stranger);
        }
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_password_comes_from_the_address_or_the_environment() {
    let settings = "--requirepass open/sesame --user ann on >sesame-2 ~jobs ~jobs:refused +@stream +eval";
    let server = Server::with(&settings.split(' ').collect::<Vec<_>>());
    let run = |credentials: &str, variable: &str| {
        let url = server.url().replace("//", &format!("//{credentials}"));
        Running::start(command(&url, &[], ROUND_TRIP).env("CLEAT_REDIS_PASSWORD", variable)).end()
    };
    for (credentials, variable) in [("", "open/sesame"), (":open%2Fsesame@", "other"), ("ann@", "sesame-2")] {
        assert_eq!(run(credentials, variable).success(), "7\n");
    }
    assert_discreet(&run("", ""), "channel", "CLEAT_REDIS_PASSWORD");
    assert_discreet(&run("", "sesame-3"), "channel", "password was refused");
    assert_discreet(&run("ann:sesame-3@", ""), "channel", "password was refused");
}

#[test]
#[ignore = "needs redis-server and openssl"]
fn tls_checks_the_authority_and_the_name() {
    let folder = tempfile::tempdir().unwrap();
    let certify = |name: &str, address: &str| {
        let [certificate, key] = ["pem", "key"].map(|kind| format!("{}/{name}.{kind}", folder.path().display()));
        let mut openssl = Command::new("openssl");
        openssl.args("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(' '));
        openssl.args(["-subj", &format!("/CN={name}"), "-addext", &format!("subjectAltName=IP:{address}")]);
        openssl.args(["-addext", "basicConstraints=critical,CA:FALSE", "-out", &certificate, "-keyout", &key]);
        Running::start(openssl.stderr(Stdio::piped())).end().success();
        let files = ["--tls-cert-file", &certificate, "--tls-key-file", &key];
        let server =
            Server::with(&[&["--port", "0", "--tls-port", "PORT", "--tls-auth-clients", "no"], &files[..]].concat());
        (server, certificate)
    };
    let run = |server: &Server, trusted: &str| {
        let binding = format!("c=rediss://127.0.0.1:{}/large", server.port);
        let mut command = cleat(["run", "--send", &binding, "--recv", &binding, "-e", LARGE, "24"]);
        Running::start(command.env("SSL_CERT_FILE", trusted).env_remove("SSL_CERT_DIR")).end()
    };
    let ((right, its_certificate), (misnamed, other_certificate)) =
        (certify("a", "127.0.0.1"), certify("b", "127.0.0.2"));
    assert_eq!(run(&right, &its_certificate).success(), "true\n");
    assert_discreet(&run(&right, &other_certificate), "channel", "UnknownIssuer");
    assert_discreet(&run(&misnamed, &other_certificate), "channel", "not valid for name");
}
