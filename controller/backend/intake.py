"""Puts a charger's calls into its queue, but for repeats and readings that are not wanted."""

import hashlib
import math
from collections import deque
from enum import Enum, auto
from typing import Any

import orjson

from controller.backend import messages
from controller.backend.configuration import Configuration
from controller.backend.context import Context
from controller.backend.disk import Queued
from controller.backend.messages import V16, Mention
from controller.backend.outbox import Outbox
from controller.backend.transactions import Transaction, Transactions
from controller.model.events import REAL_DATES_S
from controller.model.passing import ChargerCall
from controller.ocppj.fields import Payload, integer
from controller.ocppj.frames import to_json

_MOST_RECENT = 16


class Fate(Enum):
    QUEUED = auto()
    REPEAT = auto()
    LEFT_OUT = auto()


class Intake:
    def __init__(
        self,
        context: Context,
        charger: str,
        outbox: Outbox,
        transactions: Transactions,
        configuration: Configuration,
        records: dict[str, Any],
    ) -> None:
        self._context, self._charger, self._outbox = context, charger, outbox
        self._transactions, self._configuration = transactions, configuration
        recent = records.get("recent", {})
        self._recent: deque[str] = deque(recent.get("digests", ()), _MOST_RECENT)
        self._next_number = max(recent.get("next", 1), outbox.last_number + 1)
        self._periods: dict[object, float] = {}
        """By EVSE, the period of the back end's interval in which a reading last went up."""
        self.asked_until_s = -math.inf
        """The back end has asked for a message, so none is left out until then."""
        self.dropped = 0

    @property
    def is_full(self) -> bool:
        return self._outbox.queued + self._outbox.refused >= self._context.settings.queue_limit

    def take(
        self, call: ChargerCall, payload: Payload, protocol: str
    ) -> tuple[Fate, Transaction | None]:
        """`payload` is the call's, as the back end is to have it."""
        mention, number = messages.mention_in(call), self._next_number
        digest = _digest(call, mention) if mention or call.action == "MeterValues" else None
        if digest and self._is_repeat(call, mention, digest):
            return Fate.REPEAT, self._transactions.named(mention.id if mention else None)
        self._next_number += 1
        transaction = self._transactions.heard(mention, protocol, number) if mention else None
        if not self._is_wanted(call, mention, transaction):
            if transaction and call.action == "TransactionEvent" and not transaction.thinned:
                transaction.thinned = True
                self._transactions.save(transaction)
            if transaction and transaction.key == number:
                self._save_recent()
            return Fate.LEFT_OUT, transaction
        if transaction and call.action == "TransactionEvent":
            payload = self._numbered(payload, transaction)
        key = transaction.key if transaction else None
        at_s, text = self._context.unix_s, to_json(payload)
        self._outbox.put(Queued(number, at_s, protocol, call.action, text, key))
        self._recent += [digest] if digest else []
        self._save_recent()
        return Fate.QUEUED, transaction

    def _save_recent(self) -> None:
        recent = {"next": self._next_number, "digests": list(self._recent)}
        self._context.disk.save(self._charger, "recent", recent)

    def _is_repeat(self, call: ChargerCall, mention: Mention | None, digest: str) -> bool:
        """A charger sends a message again when our reply did not reach it."""
        if call.action != "StartTransaction" or mention is None:
            return digest in self._recent
        known = self._transactions.named(mention.id)
        has_real_date = (messages.stamp_s(call.payload) or 0.0) >= REAL_DATES_S
        return known is not None and (has_real_date or not known.ended)

    def _is_wanted(
        self, call: ChargerCall, mention: Mention | None, transaction: Transaction | None
    ) -> bool:
        payload, interval_s = call.payload, self._configuration.meter_interval_s
        if self.is_full:
            names_card = messages.card_in(payload) and not (transaction and transaction.card)
            is_vital = mention and (mention.stage != "updated" or names_card)
            # DataTransfer is how many OCPP 1.6 chargers send their signed readings.
            if not (is_vital or messages.is_signed(payload) or call.action == "DataTransfer"):
                self.dropped += 1
                return False
        if interval_s is None or 0 < interval_s <= self._context.site.ocpp.meter_interval_s:
            return True
        if self._context.now_s < self.asked_until_s:
            return True
        if not messages.is_routine(call.action, payload):
            return True
        if not interval_s:
            return False
        evse = transaction.evse_number if transaction else None
        evse = evse or integer(payload.get("evseId", payload.get("connectorId")))
        period = (messages.stamp_s(payload) or self._context.unix_s) // interval_s
        is_new, self._periods[evse] = period != self._periods.get(evse), period
        return is_new

    def _numbered(self, payload: Payload, transaction: Transaction) -> Payload:
        """A gap in `seqNo` would tell the back end that a message had been lost."""
        if transaction.thinned and transaction.last_seq_no is not None:
            payload = payload | {"seqNo": transaction.last_seq_no + 1}
        transaction.last_seq_no = integer(payload.get("seqNo"))
        if transaction.thinned:
            self._transactions.save(transaction)
        return payload


def _digest(call: ChargerCall, mention: Mention | None) -> str:
    # A charger may mark a message as offline only when it sends it again.
    said = {name: value for name, value in call.payload.items() if name != "offline"}
    facts = orjson.dumps([call.action, mention and mention.id, said])
    return hashlib.blake2b(facts, digest_size=8).hexdigest()


def with_upstream_id(message: Queued, transaction: Transaction | None) -> Payload:
    payload: Payload = orjson.loads(message.payload)
    if transaction and message.protocol == V16 and "transactionId" in payload:
        payload["transactionId"] = transaction.upstream_id
    return payload
