
-- Files for the bank. Both tables copy the topic ach-files: see exchange/ach/file_log.py.
CREATE TABLE ach_files (
    number       integer PRIMARY KEY,
    state        text NOT NULL CHECK (state IN ('begun', 'written', 'withdrawn', 'settled')),
    settled_date date,
    path         text NOT NULL,
    -- Its entries, with no bank account number.
    body         text NOT NULL,
    -- The last change to it, and where that is in the topic.
    change       integer NOT NULL UNIQUE,
    token        text NOT NULL,
    log_offset   bigint NOT NULL
);
-- The orders of each file that is not withdrawn.
CREATE TABLE ach_orders (
    reference   text COLLATE "C" PRIMARY KEY,
    file_number integer NOT NULL
);
CREATE INDEX ach_orders_by_file ON ach_orders (file_number);
-- Workers of schema 3 and earlier do not look at the schema's version while they run. Each of their transactions
-- reads one of these columns before it commits or publishes, so under the new names they fail and exit.
ALTER TABLE rulebook RENAME catching_up TO is_catching_up;
ALTER TABLE rulebook RENAME restoring TO is_restoring;
ALTER TABLE outbox RENAME messages TO packed;

-- Every outbox row has a share. Those that had none are unpacked and dealt by migrate.py, which SQL cannot do.
ALTER TABLE outbox ADD CONSTRAINT has_share CHECK (share IS NOT NULL) NOT VALID;

-- The settings that every worker and command must agree on. Null until one is first given.
ALTER TABLE rulebook ADD topic_prefix text, ADD consumer_group text, ADD output_format text;
-- The clock of the worker that started last. Books on the automatic clock are live, and no rehearsal.
ALTER TABLE rulebook ADD workers_clock text;
-- Refused records: the source and id that each gives, if they can be read. Earlier letters have neither.
ALTER TABLE dead_letters ADD source text COLLATE "C", ADD event_id text COLLATE "C";
CREATE INDEX dead_letters_by_event ON dead_letters (event_id, recorded_at);
CREATE INDEX dead_letters_by_account ON dead_letters (account_id) WHERE resolved_at IS NULL;
-- Finds the accounts that an id masked as a card number may be. See worker/retrying.py.
CREATE INDEX accounts_by_last_digits ON accounts (right(account_id, 4))
    WHERE length(account_id) > 12 AND account_id ~ '[0-9]{4}$';

-- Closing a month. See books/closing.py.
CREATE TABLE closings (
    last_date     date PRIMARY KEY,
    closed_at     timestamptz NOT NULL,
    closed_by     text NOT NULL,
    balance_cents bigint NOT NULL,
    -- Both are JSON: each ledger account's balance, and what was shown as unsettled.
    ledger_cents  text NOT NULL,
    unsettled     text NOT NULL,
    -- As the rulebook had them, so that a later change does not age the closed days anew.
    tariff        text NOT NULL,
    rates         text NOT NULL
);
-- Each account's aging and arrears on the last day, as JSON lists of a few hundred.
CREATE TABLE closed_accounts (
    last_date date NOT NULL,
    page      integer NOT NULL,
    accounts  text NOT NULL,
    PRIMARY KEY (last_date, page)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON closings EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON closed_accounts EXECUTE FUNCTION refuse_change();
-- The first is set where the entry's own month was closed, and the second on the manual clock.
ALTER TABLE journal ADD posted_date date, ADD recorded_date date;
CREATE INDEX journal_by_day ON journal ((coalesce(posted_date, date)));
-- A transaction may begin before a closing and wait for it. Its rows must still be recorded after it.
ALTER TABLE events ALTER recorded_at SET DEFAULT statement_timestamp();
ALTER TABLE facts ALTER recorded_at SET DEFAULT statement_timestamp();
ALTER TABLE outputs ALTER recorded_at SET DEFAULT statement_timestamp();
CREATE INDEX outputs_of_collections_by_day ON outputs (date)
    WHERE type IN ('delinquency.opened', 'disconnection.referred', 'output.retracted');
CREATE INDEX outputs_of_collections_by_recording ON outputs (recorded_at)
    WHERE type IN ('delinquency.opened', 'disconnection.referred', 'output.retracted');
-- Until the planner knows how few entries a day has, it reads the whole journal.
ANALYZE journal;

-- How many idempotency keys an order has used up, and whether it is a refund that only waits for its debit.
ALTER TABLE processor_orders ADD spent_keys integer NOT NULL DEFAULT 0,
    ADD awaits_debit boolean NOT NULL DEFAULT false;
-- The time up to which an adapter has read its processor's list of events.
CREATE TABLE processor_cursors (
    processor text PRIMARY KEY,
    listed_at timestamptz NOT NULL
);

-- The day from which each policy and each type of output holds, by name. Those of earlier releases are given
-- here. Any other is added by the first process that knows it.
ALTER TABLE rulebook ADD start_dates jsonb NOT NULL DEFAULT '{}';
UPDATE rulebook SET start_dates = (
    SELECT jsonb_object_agg(name, upgraded_date) FROM unnest(ARRAY[
        'referral_minimum', 'refund_wait_business_days', 'refund_approval_above', 'refund_approval_days',
        'confirm_within_business_days', 'look_alike_business_days', 'scheduled_payment_is_on_time',
        'autopay_stops_in_dispute', 'autopay_final_bill_days', 'order_tracking', 'suspense',
        'autopay.upcoming', 'refund.held', 'balance.postponed'
    ]) name
) || (
    SELECT jsonb_object_agg(name, date '1970-01-01') FROM unnest(ARRAY[
        'account.final_balance', 'autopay.denied', 'autopay.enrolled', 'autopay.stopped',
        'autopay.terminated', 'bill.flagged', 'bill.rated', 'bill.ready', 'bill.voided', 'cards.restored',
        'conversion.applied', 'credit.applied', 'debit.requested', 'delinquency.cured', 'delinquency.opened',
        'disconnection.referred', 'disconnection.withdrawn', 'due_date.changed', 'fee.removed', 'hold.ended',
        'hold.started', 'instrument.change_requested', 'late_charge.assessed', 'output.retracted',
        'paperless.changed', 'payment.applied', 'payment.failed', 'payment.flagged', 'payment.not_honored',
        'payment.reinstated', 'payment.removed', 'payment.reversed', 'payment_methods.restored',
        'payment_methods.restricted', 'plan.adjusted', 'plan.declined', 'plan.ended', 'plan.removal_warning',
        'plan.settled', 'plan.started', 'prior_obligation.notice', 'prior_obligation.posted',
        'refund.declined', 'refund.issued', 'refund.returned', 'request.declined',
        'scheduled_payment.cancelled', 'scheduled_payment.confirmed', 'service.approved', 'service.denied',
        'service.reactivated'
    ]) name
);
ALTER TABLE rulebook DROP upgraded_date;

-- The size of an account's events, which bounds how many histories are read at once. Earlier events count as 0.
ALTER TABLE accounts ADD event_bytes bigint NOT NULL DEFAULT 0;

-- The periods in which an account was held for a refused record. See coverage/refused_money.py.
CREATE INDEX facts_of_unread_money ON facts (account_id, number) WHERE body LIKE '{"type":"money_unread"%';

-- Sessions of the console that staff have signed out of, each by a hash of its key.
CREATE TABLE sign_outs (
    session    bytea PRIMARY KEY,
    kept_until timestamptz NOT NULL
);

-- The desk's queues. Each list follows an index, and each total reads only its own queue.
-- An account's flag and held refunds, while it has any. See staff/flags_and_refunds.py, which also fills it.
ALTER TABLE accounts ADD for_staff jsonb;
CREATE INDEX accounts_for_staff ON accounts (account_id) WHERE for_staff IS NOT NULL;
DROP INDEX outputs_of_held_refunds;
-- waiting.py fills these in.
ALTER TABLE waiting ADD type text, ADD amount_cents bigint, ADD in_suspense boolean NOT NULL DEFAULT false;
CREATE INDEX waiting_by_age ON waiting (since_at, account_id, event_id, source);
CREATE INDEX waiting_outside_suspense ON waiting (since_at, account_id, event_id, source) WHERE NOT in_suspense;
CREATE INDEX suspense_by_age ON suspense (date, account_id, payment_id);
DROP INDEX actions_awaiting;
CREATE INDEX actions_by_state ON actions (state, asked_at);
CREATE INDEX actions_by_fields ON actions USING gin ((fields::jsonb) jsonb_path_ops) WITH (fastupdate = off);
-- For the accounts that owe exactly what a payment in suspense pays.
CREATE INDEX accounts_by_balance ON accounts (balance_cents) WHERE balance_cents > 0;

-- The overview's latest count of receivables by age, as JSON. It is a cache: see console/web/receivables.py.
CREATE TABLE receivables (
    only_row   boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    counted_at timestamptz NOT NULL,
    figures    text NOT NULL
);

-- Reports about a few days. Rows lie in the order of their recording, and nearly in that of their dates, so a summary
-- of each run of pages finds them. Unlike an ordinary index, it costs an insert next to nothing.
CREATE INDEX events_by_period ON events USING brin (date date_minmax_multi_ops, recorded_at)
    WITH (pages_per_range = 16, autosummarize = on);
CREATE INDEX outputs_by_period ON outputs USING brin (date date_minmax_multi_ops)
    WITH (pages_per_range = 16, autosummarize = on);
CREATE INDEX journal_by_recording ON journal USING brin (recorded_at, recorded_date)
    WITH (pages_per_range = 16, autosummarize = on);
CREATE INDEX journal_of_suspense ON journal (account_id) WHERE 'suspense' IN (debit, credit);
