join_calculus::join! {
    def Holder {
        msg hold();
        init new() => ();

        #[spawn(join_calculus::Threads)]
        hold() => async {
            let held = std::rc::Rc::new(0);
            std::future::ready(()).await;
            drop(held);
        };
    }
}

fn main() {}
