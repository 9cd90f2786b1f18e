//! Mermaid diagrams.

use join_calculus::{Reply, Site, join};

use crate::common::Buffer;
use crate::shops::one_at_a_time::Shop;

join! {
    def Queue {
        state Idle;
        bag Job(u8);
        bag Waiting(Reply<Turn>);
        msg retry(job: u8);
        call enter() -> Turn;
        view Turn {
            msg submit(&self, job: u8);
            call finish(self, is_sure: bool) -> Result<Done, Turn>;
            msg quit(self);
        }
        view Done;
        init new() => Idle;

        r @ enter() => Waiting(r);
        Idle & Waiting(r) & !Job & !enter => r.reply(Turn);
        Turn.submit(job) => Job(job);
        Job(job) if *job < 3 => if job == 0 { retry(job) };
        retry(_) => ();
        Turn.finish(is_sure) => if is_sure { Idle & reply(Ok(Done)) } else { reply(Err(Turn)) };
        Turn.quit() => Idle;
        Turn.drop() => Idle;
    }

    def Ranked {
        state Limit(u8);
        bag Job(u8);
        call next() -> u8;
        init new() => Limit(1) & Job(0);
        read Limit(_) & Job(p).highest(*p) & next() => reply(p);
    }
}

tests! {
    fn a_definition_without_views_has_rules_and_no_protocol() {
        assert_eq!(Buffer::<u8>::rules_diagram(), include_str!("diagrams/buffer_rules.mmd"));
        assert_eq!(Buffer::<u8>::protocol_diagram(), None);
    }

    fn the_bookshops_protocol_is_the_one_in_the_manual() {
        let fenced = format!("```mermaid\n{}```", Shop::protocol_diagram().unwrap());
        assert!(include_str!("../../docs/inspecting.md").contains(&fenced), "{fenced}");
    }

    fn a_rank_is_in_its_rules_box_and_what_is_read_has_two_heads() {
        assert_eq!(Ranked::rules_diagram(), include_str!("diagrams/ranked_rules.mmd"));
    }

    fn branches_absences_and_later_replies_are_drawn() {
        assert_eq!(Queue::rules_diagram(), include_str!("diagrams/queue_rules.mmd"));
        assert_eq!(Queue::protocol_diagram(), Some(include_str!("diagrams/queue_protocol.mmd")));
    }
}
