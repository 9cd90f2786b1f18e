join_calculus::join! {
    def Slot {
        state Empty;
        state Full(u8);
        view Vacant { call insert(self, value: u8) -> Occupied; }
        view Occupied {
            call remove(self) -> Vacant;
            call clear(self) -> Occupied;
        }
        init new() -> Vacant => Empty & reply(Vacant);

        Empty & Vacant.insert(x) => Full(x) & reply(Occupied);
        Full(_) & Occupied.remove() => Empty & reply(Vacant);
        Full(_) & Occupied.clear() => Empty & reply(Occupied);
        _.drop() => ();
    }

    def Eventual {
        state Settled(u8);
        view Promise { msg resolve(self, value: u8); }
        view Future { call get(&self) -> u8; }
        init new() -> (Promise, Future) => reply((Promise, Future));

        Promise.resolve(value) => Settled(value);
        keep Settled(value) & Future.get() => reply(*value);
        _.drop() => ();
    }
}

fn main() {}
