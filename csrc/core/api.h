/* What Python sees of the loop. cffi reads every api.h as it stands, less its # lines.
 *
 * Positive current charges. Voltages are those of the whole series string.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MAX_LOOP_DEPTH = 8, MAX_CONDITIONS = 8, MAX_STAGES = 3, MAX_DRIVES = 6, MAX_LEGS = 4, MAX_RUNGS = 3 };

/* ---- The port: where samples come from and outputs go ---- */

enum input { INPUT_CURRENT, INPUT_VOLTAGE, INPUT_TERMINAL, INPUT_BUS, INPUT_COUNT };

/* The first release's names for the inputs, which other packages' back ends use. */
enum { CHANNEL_CURRENT, CHANNEL_VOLTAGE, CHANNEL_TERMINAL, CHANNEL_BUS, CHANNEL_COUNT };

/* From a stage that is slow to take a target and slow to be read, such as a bought instrument. */
struct lag {
    bool is_switching;   /* it has not been read under this step's target: time and conditions wait */
    int64_t missed_ns;   /* as that wait ends: for how long the target has really been in force */
    double missed_As;    /* the charge that the samples so far have left out, because they came late */
    double programmed_A; /* the current that it was set to when it was read; NaN while it is off */
};

struct sample {
    double value[INPUT_COUNT]; /* A or V */
    double leg_A[MAX_LEGS];    /* of a linear load, as magnitudes */
    bool is_held;       /* the port lost this reading and repeats the last one, so the loop holds its duty */
    bool holds_voltage; /* a stage that regulates itself says that a voltage bound sets its current */
    const struct lag *lag; /* NULL unless the stage is slow */
};

/* Deliver current_A, giving way to keep inside [floor_V, ceiling_V], and never leave [min_A, max_A]. */
struct target {
    double current_A, min_A, max_A, floor_V, ceiling_V;
    double output_V;    /* for a stage that supplies a voltage */
    double reference_A; /* the law's answer: the current that it is driving toward */
};

struct position;

struct output {
    double drive[MAX_DRIVES];    /* duties, 0 to 1. Duty 0 is not off */
    uint32_t enabled;            /* a bit for each stage; none set is off */
    bool healthy;                /* the port toggles the interlock's heartbeat only while this holds */
    const struct target *target; /* for a stage that regulates itself; valid while it is enabled */
    /* Where the recipe stands, for a stage that sets its own timer for each step. */
    const struct position *position;
    const double *recipe_time_s;
};

/* Both return 0, or a code of the port's own that trips the loop. Neither may block or allocate. */
struct port {
    void *context;
    int (*sample)(void *context, int64_t now_ns, struct sample *sample);
    int (*apply)(void *context, const struct output *output);
};

/* ---- The law: turns a target into drives ---- */

struct law {
    void *state;
    /* While the stage is off: forget the past, and preload the drives that would pass no current. */
    void (*idle)(void *state, const struct sample *sample, double *drive);
    /* Returns whether a voltage bound, rather than current_A, sets the current. */
    bool (*update)(void *state, struct target *target, const struct sample *sample, double *drive);
};

struct stage {
    struct law law;
    int32_t first_drive, drive_count;
    double max_duty; /* the tick clamps each drive to this, whatever the law asks for */
};

/* ---- The probe: sines added to the running loop ---- */

enum probe_point {
    PROBE_DUTY,    /* after the law, which sees only its own output */
    PROBE_CURRENT, /* the set-point */
    PROBE_VOLTAGE  /* the voltage bound that the set-point drives toward */
};

/* Times count from entry to the step. The sine begins at start_s, and is fitted from fit_s. */
struct tone {
    double frequency_Hz, amplitude, start_s, fit_s, end_s;
};

struct sweep {
    enum probe_point point;
    int32_t tone_count; /* 0 for no probe */
    const struct tone *tones;
    double max_duty;
};

/* The first two are the signal at the point, without the sine and with it. */
enum { PROBED_BEFORE, PROBED_AFTER, PROBED_REFERENCE, PROBED_CURRENT, PROBED_VOLTAGE, PROBED_COUNT };

struct response {
    double frequency_Hz, re[PROBED_COUNT], im[PROBED_COUNT];
    int32_t tone;
    bool disturbed; /* by a limit */
};

/* ---- The segment queue ---- */

enum signal {
    SIGNAL_TIME,   /* s; these three count from entry to the step or loop that names them */
    SIGNAL_CHARGE, /* A s */
    SIGNAL_ENERGY, /* J */
    SIGNAL_VOLTAGE,
    SIGNAL_CURRENT,
    SIGNAL_VOLTAGE_DROP,
    SIGNAL_TEMPERATURE,
    SIGNAL_MEAN_CURRENT, /* over a loop's pass, and so checked only when a pass ends */
    /* The supervisor gives these */
    SIGNAL_HIGHEST_SOC,
    SIGNAL_LOWEST_SOC,
    SIGNAL_SPREAD,
    SIGNAL_VOLTAGE_SPREAD,
    SIGNAL_TEMPERATURE_RISE, /* K/min */
    SIGNAL_BALANCED,         /* 1 or 0 */
    SIGNAL_COUNT,
    COUNTED_SIGNALS = 3
};

/* How a voltage in a recipe moves with what the supervisor knows. */
enum { SHIFT_PER_CELL = 1, SHIFT_COMPENSATED = 2, SHIFT_LOWEST_CELL = 4 };

struct condition {
    enum signal signal;
    bool above;
    bool needs_regulation; /* armed only while the voltage loop sets the current */
    bool and_next;         /* it counts only while the next condition is met too */
    uint32_t shifts;
    double threshold;
};

struct log_rule {
    int64_t block_ns;            /* a row is the mean over one block */
    int64_t blocks;              /* between rows, when nothing changes */
    double voltage_V, current_A; /* changes that earn a row; infinite for never */
    bool ignores_ripple;
};

enum segment_kind {
    SEGMENT_REST,
    SEGMENT_CURRENT,
    SEGMENT_POWER,
    SEGMENT_RESISTANCE,
    SEGMENT_SUPPLY,
    SEGMENT_LOOP,
    SEGMENT_NEXT
};

/* A step, or one of the two marks around a loop's steps. */
struct segment {
    enum segment_kind kind;
    int32_t condition_count;
    struct condition conditions[MAX_CONDITIONS];

    /* Steps */
    double setpoint; /* A, W, Ohm or V */
    double min_A, max_A;
    bool follows_charge_limit; /* the supervisor's */
    double floor_V, ceiling_V; /* of the lowest and the highest cell, times the count */
    uint32_t ceiling_shifts;
    bool waits_for_balance;  /* before a `current <` is armed */
    bool balances;           /* its `current <` waits while the supervisor `prolongs_hold` */
    int64_t longest_clip_ns; /* of a profile's charge, before the step ends */
    double hold_V;
    bool holds_above, holds_below;
    uint32_t hold_shifts;
    bool picks_stage; /* see hold.h, which also uses the next two; each is 0 on a bench without one */
    double least_charge_A, resistor_Ohm;
    double timeout_s;
    int32_t stage, discharge_stage; /* the second takes any current below 0 */
    int32_t direction;              /* for the cycle count: +1, -1, or 0 to leave it alone */
    struct log_rule log;
    int64_t profile_points; /* 0 for a constant set-point */
    const double *profile_time_s, *profile_values;
    struct sweep sweep;

    /* SEGMENT_LOOP */
    int64_t passes; /* -1 for ever */
    int32_t after;  /* index of the segment after its SEGMENT_NEXT */
    bool counts_cycles;
    bool is_carried; /* it began in an earlier block, so its conditions count from `carried_entry` */
    double carried_entry[COUNTED_SIGNALS];
};

struct loop_frame {
    int32_t segment;
    int64_t pass; /* from 1 */
    double entry[COUNTED_SIGNALS], pass_entry[COUNTED_SIGNALS];
    bool ran;    /* a step of this pass was not skipped */
    bool worked; /* a step of this pass outlasted the first check of its conditions */
};

/* Where the recipe stands. Plain data, so that it can be saved. */
struct position {
    int32_t segment;
    bool in_step;
    int32_t depth;
    struct loop_frame loops[MAX_LOOP_DEPTH];
    double entry[COUNTED_SIGNALS];
    double entry_V, entry_A, peak_V;
    bool clipped;
    int64_t profile_point;
    int32_t tone; /* the first that has not been reported */
    int64_t step_count, cycle;
    int32_t first_direction, last_direction;
};

/* ---- From the tick to the supervisor ---- */

enum loop_state { LOOP_WAITING, LOOP_RUNNING, LOOP_PAUSED, LOOP_FINISHED, LOOP_STOPPED, LOOP_TRIPPED };

enum fault_code {
    FAULT_NONE,
    FAULT_OVER_VOLTAGE,
    FAULT_UNDER_VOLTAGE,
    FAULT_OVER_CURRENT,
    FAULT_SAMPLE,
    FAULT_OUTPUT,
    FAULT_MISSED_PERIODS,
    FAULT_HEARTBEAT,
    FAULT_RECORDS_FULL,
    FAULT_STEP_TIMEOUT,
    FAULT_ENDLESS_LOOP,
    FAULT_CHARGE_BARRED,
    FAULT_SUPERVISOR, /* it asked for the trip */
    /* In the order of enum check */
    FAULT_BUS,
    FAULT_VOLTAGE_FROZEN,
    FAULT_CURRENT_FROZEN,
    FAULT_MISMATCH,
    FAULT_NO_RESPONSE,
    FAULT_LEG, /* the value is the leg's number, from 1 */
    FAULT_LAW  /* its duty or its reference was not a number */
};

struct fault {
    enum fault_code code;
    int64_t time_ns;
    double value; /* the reading, the port's code, the seconds or the segment concerned */
};

struct totals {
    double charged_As, discharged_As, charged_J, discharged_J;
};

/* All doubles, so that Python unpacks a batch in one call. */
struct row {
    double time_s, voltage_V, current_A, temperature_degC;
    double segment, step_count, cycle;
    struct totals totals;
};

enum event_kind { EVENT_STEP_START, EVENT_STEP_END, EVENT_TONE };
enum { END_HALTED = -1, END_TIMEOUT = -2, END_CLIPPED = -3 };

struct event {
    enum event_kind kind;
    int32_t segment;
    int64_t time_ns, step_count, cycle;
    union {
        struct {               /* EVENT_STEP_END */
            int32_t ended_by;  /* the step itself, or a loop around it */
            int32_t condition; /* an index into that segment's conditions, or END_... */
            bool skipped, at_first_check, clipped;
            double moved[COUNTED_SIGNALS];
            double entry_V, entry_A, end_V, end_A;
        };
        struct response response; /* EVENT_TONE */
    };
};

/* One tick, in the black box. */
struct trace {
    int64_t time_ns;
    float value[INPUT_COUNT];
    float drive, reference_A; /* of the stage last used; the reference is NaN while it is off */
};

enum { LAW_SIGNALS = 4 };

/* What a user's law published in that tick. */
struct law_trace {
    float signal[LAW_SIGNALS];
};

struct whole_run {
    int64_t ticks;
    double lowest[INPUT_COUNT], highest[INPUT_COUNT];
};

/* One supervisor period, reduced. */
struct report {
    int64_t time_ns;        /* test time: it stands still until the loop is started */
    int64_t clock_ns;       /* the port's */
    double time_s, clock_s; /* the same two */
    double mean[INPUT_COUNT], lowest[INPUT_COUNT], highest[INPUT_COUNT];
    int64_t ticks;
    struct whole_run whole_run;
    double signal[SIGNAL_COUNT];
    double reference_A;    /* at the period's end; 0 while off */
    double last_current_A; /* the period's last sample */
    bool powered, regulating_voltage;
    enum loop_state state;
    int32_t retries;
    bool awaits_block;
    uint32_t blocks_taken;
    bool over; /* the run has ended, and its last records are made */
    struct fault fault;
    struct totals totals;
    struct position position;
    bool has_new_records;            /* since the report before */
    uint32_t rows_made, events_made; /* since the start, modulo 2^32 */
    double resistance_Ohm;           /* of the string; 0 until the ramp has measured it */
    int32_t rung;                    /* of the first stage's law */
    double cut_charge_A; /* the charge limit, while that holds the step's current down; otherwise -1 */
};

/* ---- From the supervisor to the tick ---- */

struct voltage_shifts {
    /* How far the highest and the lowest cell lie from the mean, times the number of cells. Never negative.
     */
    double highest_V, lowest_V;
    double compensation_V; /* for temperature */
};

/* Each delivery renews the heartbeat. */
struct supervisor_input {
    double temperature_degC;
    double current_scale;  /* 1, or less to derate */
    double charge_limit_A; /* for the steps that follow it; at 0 they wait */
    double min_V;          /* the hard limit, which a pre-charge lowers */
    struct voltage_shifts shifts;
    bool bars_charge;                  /* at this temperature */
    double temperature_rise_K_per_min; /* NaN until it is known */
    double highest_soc, lowest_soc, soc_spread, voltage_spread_V;
    bool is_balanced;
    bool prolongs_hold; /* the balancer needs the charge to go on, to learn the cells' SOC */
    bool sheds_load;    /* a supply step runs with its output off */
};

/* RUN and PAUSE replace each other. Only loop_retry withdraws a TRIP, and nothing withdraws a STOP. */
enum loop_command { COMMAND_WAIT, COMMAND_RUN, COMMAND_PAUSE, COMMAND_TRIP, COMMAND_STOP };

/* ---- The loop ---- */

struct envelope {
    double min_V, max_V, min_A, max_A;
    int64_t max_gap_ns;   /* between two ticks */
    int64_t heartbeat_ns; /* between two inputs from the supervisor */
};

/* Faults that no single sample can show. Each trips once it has failed every check for its persistence. A
 * persistence of 0 turns the check off. */
enum check {
    CHECK_BUS,
    CHECK_VOLTAGE_FROZEN,
    CHECK_CURRENT_FROZEN,
    CHECK_MISMATCH,
    CHECK_NO_RESPONSE,
    CHECK_LEGS,
    CHECK_COUNT
};

struct plausibility {
    int64_t interval_ns;
    int64_t persistence_ns[CHECK_COUNT];
    double min_bus_V, max_bus_V;
    /* |terminal - sense - lead i| <= mismatch_V + mismatch_Ohm |i| */
    double lead_Ohm, mismatch_V, mismatch_Ohm;
    double response_A, response_share; /* |reference - i| <= response_A + response_share |reference| */
    int32_t legs;                      /* of a linear load */
    double leg_A, leg_share;           /* |a leg's current - their mean| <= leg_A + leg_share mean */
};

/* The first stage's law, as designed for one resistance of the string. */
struct rung {
    double from_Ohm, design_Ohm; /* it is used from the first, up to the next rung's */
    struct law law;
};

/* See ramp.h. Only the first stage has a ramp. */
struct ramp_config {
    double worst_Ohm; /* 0 for no ramp and no measurement */
    double margin_V;
    double noise_V, noise_A; /* of one sample */
    double resolution_V;     /* the part of a converter's step that no mean removes */
    int32_t rung_count;
    struct rung rungs[MAX_RUNGS]; /* in rising order. The stage starts with its own law, as the first */
};

struct loop;

/* The way out of a law that crashes or hangs; see sentry/api.h. All zeros for a shipped law. */
struct shield {
    void *context;
    /* Calls `ticks`. Returns false if that was cut off inside the law's update. */
    bool (*run)(void *context, void (*ticks)(struct loop *loop), struct loop *loop);
    volatile uint32_t *crossings; /* the tick counts up as it enters the update, and as it leaves */
};

struct loop_config {
    int64_t period_ns, report_ns;
    int64_t filter_ns;  /* for conditions on voltage and current */
    int64_t settle_ns;  /* for the current to reach a set-point, and between two stages */
    bool stops_at_once; /* diodes take the current, so a rest need not wind it down */
    /* The first stage, if it goes off with more than this current, leaves its inductor's energy on the
     * capacitor. It then stays off for this long, while the pre-charge resistor takes the charge back. */
    double cut_A;
    int64_t precharge_ns;
    double current_noise_A;
    bool has_taps;     /* the supervisor knows each cell's voltage */
    bool dry_run;      /* do all the work of a tick, but never enable a stage */
    bool never_steady; /* for tests: decide on every tick, without the steady-state shortcut */
    int64_t before_trip_ns, after_trip_ns; /* what the black box holds */
    double
        knee_V_per_As; /* in long steps, the supervisor follows a voltage that is steeper than this closely */
    struct envelope envelope;
    struct plausibility plausibility;
    struct ramp_config ramp;
    const double *law_signals; /* LAW_SIGNALS of them, for the black box; NULL for none */
    struct shield shield;
    struct port port;
    bool takes_blocks;        /* at the end of its segments the loop waits for more */
    bool blocks_count_cycles; /* a loop in a later block does so */
    int32_t stage_count, segment_count;
    struct stage stages[MAX_STAGES];
    const struct segment *segments; /* the caller keeps these, and the profiles, alive */
};

struct loop *loop_create(const struct loop_config *config); /* NULL without memory */
void loop_destroy(struct loop *loop);

/* Before the first tick: go on from a report of an earlier loop with the same segments. */
void loop_restore(struct loop *loop, const struct report *report);

/* In simulated time. The first ticks until there is a report, and takes it. The second ticks for a time. */
void loop_step(struct loop *loop, struct report *report);
void loop_run_without_reports(struct loop *loop, int64_t time_ns);

enum { LONGEST_SKIP_S = 2 };

/* As loop_step, for an ideal source: it skips the periods in which nothing is to be decided, and may stretch
 * the supervisor's period to `longest_ns`. See long_steps.h. */
void loop_step_long(struct loop *loop, struct report *report, int64_t longest_ns);

/* Any thread. */
void loop_command(struct loop *loop, enum loop_command command);

/* The port's clock, which is ahead of any report that has waited. It holds only while the recipe is not
 * running. Any thread. */
int64_t loop_idle_clock_ns(struct loop *loop);

/* Clears a trip and leaves the loop paused, with its heartbeat running and every stage off. Call it only
 * after a report that is tripped and `over`. The report's `retries` shows when the tick has done so. */
void loop_retry(struct loop *loop);

/* The next segments, or none to finish. Send them once for each report that newly `awaits_block`, and keep
 * them and the last ones alive until `blocks_taken` has risen. Before loop_restore, they are the report's. */
void loop_send_block(struct loop *loop, const struct segment *segments, int32_t count);

/* The supervisor's thread only. */
void loop_send_input(struct loop *loop, const struct supervisor_input *input);
bool loop_take_report(struct loop *loop, struct report *report);
size_t loop_take_rows(struct loop *loop, struct row *rows, size_t most);
size_t loop_take_events(struct loop *loop, struct event *events, size_t most);
/* Only after a report that is `over`. Oldest first. */
size_t loop_read_black_box(struct loop *loop, struct trace *traces, size_t most);
/* For the same ticks. It gives none without `law_signals`. */
size_t loop_read_law_traces(struct loop *loop, struct law_trace *traces, size_t most);
