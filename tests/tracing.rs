//! The spans and events of the feature `tracing`.

#[path = "support/jobs.rs"]
mod jobs;

use std::fmt::{self, Write};
use std::sync::{Arc, Mutex};

use join_calculus::{ErrorKind, join};
use tracing::field::Field;
use tracing::span::{Attributes, Id};
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;

use crate::jobs::Jobs;

join! {
    def Till {
        jobs: Jobs;
        state Sum(u8);
        bag Coin;
        msg add(amount: u8);
        msg chore();
        msg unwanted();
        msg order(id: u8);
        msg payment(id: u8);
        call same() -> u8;
        call trip();
        call crash();
        call doubt(id: u8);
        init new(jobs: Jobs) => Sum(0);

        keep Sum(sum) & add(amount) => { tracing::info!("adding"); *sum += amount };
        Sum(sum) & same() => Sum(sum) & reply(sum);
        #[spawn(self.jobs)]
        chore() => async { tracing::info!("working"); Coin };
        Coin * 5 & unwanted() => ();
        order(id) & payment(id) if 1 / *id > 0 => ();
        #[on_panic]
        trip() => panic!("tripped over {}", self.jobs.next().iter().len());
        crash() => panic!("crashed");
        #[on_panic]
        doubt(id) if 1 / *id > 0 => ();
    }

    def Relay {
        jobs: Jobs;
        msg again(is_a_product: bool);
        init new(jobs: Jobs) => ();
        #[spawn(self.jobs)]
        again(is_a_product) => async {
            if is_a_product { again(false) } else { self.again(true).unwrap() }
        };
    }
}

/// Writes a line for each span and event.
#[derive(Clone, Default)]
struct Recorder(Arc<Mutex<Vec<String>>>);

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Recorder {
    fn on_new_span(&self, span: &Attributes<'_>, _: &Id, _: Context<'_, S>) {
        assert_eq!(span.metadata().target(), "join_calculus");
        self.0
            .lock()
            .unwrap()
            .push(format!("span {}", span.metadata().name()));
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        let mut line = event.metadata().level().to_string();
        if let Some(span) = context.event_span(event) {
            write!(line, " in {}", span.name()).unwrap();
        }
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            write!(line, "; {field}={value:?}").unwrap()
        });
        self.0.lock().unwrap().push(line);
    }
}

/// Writes how deep each span is, and which follow from another.
#[derive(Clone, Default)]
struct Family(Arc<Mutex<Vec<String>>>);

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Family {
    fn on_new_span(&self, _: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let depth = context.span(id).unwrap().scope().count();
        self.0.lock().unwrap().push(format!("depth {depth}"));
    }

    fn on_follows_from(&self, _: &Id, cause: &Id, context: Context<'_, S>) {
        let cause = context.span(cause).unwrap().name();
        self.0.lock().unwrap().push(format!("follows {cause}"));
    }
}

/// Panics at each event, at the end of each span, and at the start of one.
struct Broken;

impl<S: Subscriber> Layer<S> for Broken {
    fn on_new_span(&self, span: &Attributes<'_>, _: &Id, _: Context<'_, S>) {
        assert!(!span.metadata().name().starts_with("doubt"), "on purpose");
    }

    fn on_exit(&self, _: &Id, _: Context<'_, S>) {
        panic!("on purpose");
    }

    fn on_event(&self, _: &Event<'_>, _: Context<'_, S>) {
        panic!("on purpose");
    }
}

/// What is recorded while `work` uses a new site, and not when that is dropped unless it does so.
fn recorded<R>(work: impl FnOnce(Till, &Jobs) -> R) -> Vec<String> {
    let (recorder, jobs) = (Recorder::default(), Jobs::default());
    let _default =
        tracing::subscriber::set_default(tracing_subscriber::registry().with(recorder.clone()));
    let _kept = work(Till::new(jobs.clone()), &jobs);
    recorder.0.lock().unwrap().clone()
}

#[test]
fn each_reaction_runs_in_a_span_named_for_its_rule() {
    let lines = recorded(|till, jobs| {
        till.add(2).unwrap();
        assert_eq!(till.same().try_now().unwrap(), 2);
        till.chore().unwrap();
        jobs.run_one();
        till
    });
    assert_eq!(
        lines,
        [
            "span keep Sum(sum) & add(amount)",
            "INFO in keep Sum(sum) & add(amount); message=adding",
            "span Sum(sum) & same()",
            "span chore()",
            "INFO in chore(); message=working",
        ]
    );
}

#[test]
fn a_panic_and_the_poisoning_are_events() {
    let lines = recorded(|till, _| {
        assert_eq!(
            till.trip().try_now().unwrap_err().kind(),
            ErrorKind::Panicked
        );
        assert_eq!(
            till.doubt(0).try_now().unwrap_err().kind(),
            ErrorKind::Panicked
        );
        assert_eq!(
            till.crash().try_now().unwrap_err().kind(),
            ErrorKind::Panicked
        );
        assert_eq!(
            till.crash().try_now().unwrap_err().kind(),
            ErrorKind::Poisoned
        );
        till
    });
    assert_eq!(
        lines,
        [
            "span trip()",
            r#"ERROR in trip(); message=a body panicked; definition="Till"; rule="trip()"; recovers=true; panic="tripped over 0""#,
            r#"ERROR; message=a guard or a key panicked; definition="Till"; rule="doubt(id) if 1 / *id > 0"; recovers=true; panic="attempt to divide by zero""#,
            "span doubt(id) if 1 / *id > 0",
            "span crash()",
            r#"ERROR in crash(); message=a body panicked; definition="Till"; rule="crash()"; recovers=false; panic="crashed""#,
            r#"ERROR; message=the site is poisoned; definition="Till""#,
        ]
    );
}

#[test]
fn a_panic_in_a_lookup_by_key_is_an_event() {
    let lines = recorded(|till, _| {
        till.order(0).unwrap();
        till.payment(0).unwrap();
        till
    });
    assert_eq!(lines.len(), 2, "{lines:?}");
    assert!(
        lines[0].contains("a guard or a key panicked") && lines[1].contains("poisoned"),
        "{lines:?}"
    );
}

#[test]
fn a_dropped_job_is_an_event() {
    let lines = recorded(|till, jobs| {
        till.chore().unwrap();
        drop(jobs.next());
        till
    });
    let dropped = r#"ERROR; message=an executor dropped a job; definition="Till"; rule="chore()""#;
    assert!(lines.iter().any(|line| line == dropped), "{lines:?}");
}

#[test]
fn what_is_left_at_teardown_is_listed() {
    let lines = recorded(|till, _| (0..2).for_each(|_| till.unwanted().unwrap()));
    assert_eq!(
        lines,
        [
            r#"WARN; message=the site is dropped with msgs that no rule took; definition="Till"; msgs=unwanted() * 2"#,
            r#"DEBUG; message=the site is dropped with states or bags left; definition="Till"; molecules=Sum"#,
        ]
    );
}

#[test]
fn a_subscriber_that_panics_harms_no_site() {
    let _default = tracing::subscriber::set_default(tracing_subscriber::registry().with(Broken));
    let till = Till::new(Jobs::default());
    assert_eq!(
        till.trip().try_now().unwrap_err().kind(),
        ErrorKind::Panicked
    );
    till.doubt(1).try_now().unwrap();
    assert_eq!(till.same().try_now().unwrap(), 0);
}

#[test]
fn a_spawned_body_that_sends_its_own_msg_nests_no_spans() {
    let (family, relay) = (Family::default(), Relay::new(Jobs::default()));
    let _default =
        tracing::subscriber::set_default(tracing_subscriber::registry().with(family.clone()));
    tracing::info_span!("caller").in_scope(|| relay.again(false).unwrap());
    (0..100).for_each(|_| relay.jobs.run_one());
    let lines = std::mem::take(&mut *family.0.lock().unwrap());
    assert_eq!(lines[..2], ["depth 1", "depth 2"]);
    assert_eq!(
        lines[2..],
        ["depth 1", "follows again(is_a_product)"].repeat(100)
    );
    drop(relay.jobs.next());
}
