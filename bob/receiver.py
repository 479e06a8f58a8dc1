"""Bob's side of one protocol session: his memory, his read budget, queries and trials."""

import asyncio
import contextlib
import secrets
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from cqrac.bob import passes
from cqrac.bob.links import Links
from cqrac.bob.reading import Pages, Reader
from cqrac.common import messages
from cqrac.common.agreement import Agreement
from cqrac.common.arrays import Ints, pack_bits, unpack_bits
from cqrac.common.errors import BudgetError, CqracError, InputError, LimitError, UnknownSessionError
from cqrac.common.hashing import derive_key
from cqrac.common.journal import Journal
from cqrac.common.queries import Query, pages_wanted, parse_batch
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb

_TRACED_QUERIES = 4


class Receiver:
    """A batch is journalled twice: its pages before any copy is spent, and its bits afterwards.

    A batch with the first entry and not the second was cut off. The next query for a page that is
    not known completes it.
    """

    def __init__(
        self, session_id: str, agreement: Agreement, links: Links, journal: Journal
    ) -> None:
        self.id, self.agreement = session_id, agreement
        self._links, self._journal = links, journal
        self._classical_bits = messages.classical_bits(agreement)
        layout = self._layout = agreement.layout
        self._known = np.zeros(layout.data_pages, np.bool_)
        self._bits = np.zeros((layout.data_pages, layout.page_bits), np.uint8)
        self._margins = np.zeros((layout.data_pages, layout.page_bits), np.uint16)
        self._reads_used = np.zeros(layout.selections, np.int64)
        self._batches, self._shipments = 0, 1
        self._cut_off: Ints | None = None
        self._ledger: types_pb.Ledger | None = None
        self._lock = asyncio.Lock()

    @classmethod
    def agree(
        cls, session_id: str, message: types_pb.Agreement, links: Links, journal: Journal
    ) -> "Receiver":
        agreement = messages.read_agreement(message)
        passes.check_room(agreement)
        journal.start(session_id, "agreement", message.SerializeToString())
        return cls(session_id, agreement, links, journal)

    @classmethod
    def restore(cls, session_id: str, links: Links, journal: Journal) -> "Receiver":
        entries = journal.entries(session_id)
        agreement = messages.read_agreement(messages.parse(types_pb.Agreement, next(entries)[1]))
        receiver = cls(session_id, agreement, links, journal)
        for name, body in entries:
            record = messages.parse(pb.BatchRecord, body)
            if name.startswith("pages"):
                receiver._begin(np.frombuffer(record.pages, "<u4").astype(np.int64))
            else:
                receiver._finish(record)
        return receiver

    async def prepare(self) -> None:
        """Load the compiled filter if it will be needed, so that no query waits for it."""
        if passes.uses_subspaces(self.agreement):
            await asyncio.to_thread(_load_subspace_filter)

    @property
    def bits_read(self) -> int:
        padding = -self._layout.data_bits % self._layout.page_bits
        return int(self._known.sum() * self._layout.page_bits - self._known[-1] * padding)

    async def ledger(self) -> types_pb.Ledger:
        """The last one stands if the channel has lost the shipment, so Bob can still answer."""
        try:
            self._ledger = await self._count(self.id)
        except UnknownSessionError:
            if self._ledger is None:
                raise
        return self._ledger

    async def _count(self, shipment_id: str) -> types_pb.Ledger:
        copies = await self._links.count(shipment_id)
        ledger = messages.make_ledger(self.agreement, self._classical_bits, copies)
        return messages.write_ledger(ledger)

    async def query(self, texts: Sequence[str], trace: bool = False) -> Iterator[pb.Answer]:
        """Answer all of the queries, or refuse them all before any copy is spent."""
        queries = parse_batch(texts, self._layout)
        pages, askers = pages_wanted(queries, self._layout)
        async with self._lock:
            if self._cut_off is not None and not self._known[pages].all():
                await self._complete()
            pages, askers = pages[~self._known[pages]], askers[~self._known[pages]]
            if not len(pages):
                return (self._answer(query) for query in queries)
            self._check_budget(queries, pages, askers)
            # A query's first new bit is the start of the first page that it asks for, or later.
            owners, firsts = np.unique(askers, return_index=True)
            traced = {
                int(owner): max(queries[owner].start, int(page) * self._layout.page_bits)
                for owner, page in zip(
                    owners[: _TRACED_QUERIES * trace], pages[firsts], strict=False
                )
            }
            record = pb.BatchRecord(pages=pages.astype("<u4").tobytes())
            self._journal.put(self.id, f"pages {self._batches}", record.SerializeToString())
            self._begin(pages)
            read = await self._complete(traced.values())
        return self._answers_with_costs(queries, askers, read, traced)

    async def trial(self, number: int, seed: int) -> pb.TrialReply:
        layout = self._layout
        page = np.array([derive_key(seed, "trial", number) % layout.data_pages])
        if layout.reads_needed(page).max() > self.agreement.reads:
            raise BudgetError(
                "a trial may draw a couple that anticommutes, which takes two sets of copies, "
                "but a shipment has one. Use --reads 2."
            )
        shipment_id = f"{self.id}-{secrets.token_hex(8)}"
        try:
            await self._links.ship_trial(self.id, number, shipment_id)
            read = await Reader(self.agreement, self._links, shipment_id, f"t{number}").read(page)
            ledger = await self._count(shipment_id)
        finally:
            with contextlib.suppress(CqracError):  # The channel expires what is left behind.
                await self._links.discard(shipment_id)
        first = int(page[0]) * layout.page_bits
        bits = read.bits[0, : layout.data_bits - first]
        return pb.TrialReply(
            first_bit=first, bit_count=len(bits), bits=pack_bits(bits), ledger=ledger
        )

    def _check_budget(self, queries: Sequence[Query], pages: Ints, askers: Ints) -> None:
        reads, needed = self.agreement.reads, self._layout.reads_needed(pages)
        total = self._reads_used + needed
        if self.agreement.resupply or total.max() <= reads:
            return
        worst = int(total.argmax())
        block = worst % self._layout.blocks
        last = queries[askers[pages % self._layout.blocks == block][-1]]
        who = f'"{last.text}" needs' if askers[0] == askers[-1] else "these queries need"
        used = self._reads_used[worst]
        raise BudgetError(
            f"{who} {needed[worst]} more read{'s' * int(needed[worst] > 1)} of block {block}, but "
            f"its copies allow {reads - used} ({used} of {reads} reads used).\n"
            f"Measuring destroys a copy. Open the session again with --reads {total.max()}, "
            "or with --resupply; both raise k."
        )

    def _begin(self, pages: Ints) -> None:
        self._cut_off = pages
        self._reads_used += self._layout.reads_needed(pages)

    async def _complete(self, traced_bits: Collection[int] = ()) -> Pages:
        assert self._cut_off is not None
        while self._shipments * self.agreement.reads < self._reads_used.max():
            await self._links.resupply(self.id, self._shipments)
            self._shipments += 1
        reader = Reader(self.agreement, self._links, self.id, f"b{self._batches}")
        try:
            read = await reader.read(self._cut_off, traced_bits)
        except InputError as error:
            # A lack of memory may pass. Any other refusal would block every later query, so its
            # reads count as spent.
            if not isinstance(error, UnknownSessionError | LimitError):
                self._record(pb.BatchRecord())
            raise
        margins = read.margins.astype("<u2").tobytes()
        self._record(pb.BatchRecord(bits=pack_bits(read.bits), margins=margins))
        return read

    def _record(self, record: pb.BatchRecord) -> None:
        self._journal.put(self.id, f"bits {self._batches}", record.SerializeToString())
        self._finish(record)

    def _finish(self, record: pb.BatchRecord) -> None:
        assert self._cut_off is not None
        if record.bits:
            pages, shape = self._cut_off, (len(self._cut_off), self._layout.page_bits)
            self._bits[pages] = unpack_bits(record.bits, shape[0] * shape[1]).reshape(shape)
            self._margins[pages] = np.frombuffer(record.margins, "<u2").reshape(shape)
            self._known[pages] = True
        self._cut_off = None
        self._batches += 1

    def _answers_with_costs(
        self, queries: Sequence[Query], askers: Ints, read: Pages, traced: dict[int, int]
    ) -> Iterator[pb.Answer]:
        # Pages are in the order of their askers, and are read in that order.
        edges = np.searchsorted(askers, np.arange(len(queries) + 1)).tolist()
        for number, query in enumerate(queries):
            answer, start, stop = self._answer(query), edges[number], edges[number + 1]
            answer.seconds = read.seconds[stop - 1] if stop else 0
            if stop > start:
                answer.copies = read.copies[start:stop].sum()
                answer.steps = read.steps[start:stop].max()
            if number in traced:
                answer.trace.CopyFrom(read.traces[traced[number]])
            yield answer

    def _answer(self, query: Query) -> pb.Answer:
        packed = pack_bits(self._bits.ravel()[query.start : query.stop])
        return pb.Answer(
            query=query.text,
            first_bit=query.start,
            bit_count=query.stop - query.start,
            bits=packed,
            text=query.as_text(packed),
            margin=self._margins.ravel()[query.start : query.stop].min(),
        )


def _load_subspace_filter() -> None:
    from cqrac.bob.subspace_filter import warm_up

    warm_up()
