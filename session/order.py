"""A request to open a protocol session, checked on the user's side before any work starts."""

import dataclasses
import secrets
from collections.abc import Container, Iterable

from cqrac.alice import codebook
from cqrac.alice.codebook import Codebook
from cqrac.alice.delivery import chooses_repetitions
from cqrac.alice.encoding import Encoding
from cqrac.bob.passes import check_room
from cqrac.common import messages
from cqrac.common.data import Data, as_data
from cqrac.common.queries import pages_wanted, parse_batch
from cqrac.common.settings import Choices, Settings, seeded
from cqrac.proto.cqrac_alice_pb2 import OpenRequest
from cqrac.session.planner import likely_agreement

Source = Data | Codebook | bytes | str


class Order:
    """Data or a codebook, with the settings to ship it under, of which some were `named`."""

    def __init__(self, source: Source, settings: Settings, named: Container[str] = ()) -> None:
        self.codebook = source if isinstance(source, Codebook) else None
        if isinstance(source, Codebook):
            self.data = source.data
            self.settings = codebook.shipping_settings(source, settings, named)
            self.layout = codebook.make_agreement(source, self.settings).layout
        else:
            self.data, self.settings = as_data(source), seeded(settings)
            repetitions = self.settings.repetitions or 1
            self.layout = codebook.make_layout(self.data, self.settings, repetitions)
        self.choices = Choices(self.settings)
        self._request_id = secrets.token_hex(16)

    def check_fits_here(self) -> None:
        """For parties on this machine: refuse now what Alice or Bob would refuse."""
        if self.codebook is None:
            Encoding(self.data, self.settings)
            check_room(likely_agreement(self.data.bit_count, self.settings))

    def reads_for(self, queries: Iterable[str]) -> int:
        """The reads that let Bob answer these queries. Raises if any is not valid."""
        layout = self.layout
        pages, _ = pages_wanted(parse_batch(queries, layout), layout)
        if (
            layout.reads_per_page > 1
            and self.codebook is None
            and chooses_repetitions(self.settings)
        ):
            # Which couples commute depends on repetitions that are not chosen yet.
            return layout.reads_per_page * layout.most_pages_in_a_block(pages)
        return int(layout.reads_needed(pages).max())

    def ship_reads(self, reads: int) -> None:
        self.settings = dataclasses.replace(self.settings, reads=reads)

    def request(self) -> tuple[OpenRequest, bytes]:
        """The head of the request, and its content."""
        head = OpenRequest(
            request_id=self._request_id,
            settings=messages.write_settings(self.settings),
            shape=messages.write_shape(self.data),
            is_codebook=self.codebook is not None,
        )
        return head, self.data.packed if self.codebook is None else codebook.to_bytes(self.codebook)
