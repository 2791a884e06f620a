/* Turns what the ticks of one supervisor period have gathered into its report. */
#include <math.h>
#include <string.h>

#include "core/loop.h"
#include "core/numeric.h"

void loop_begin_report(struct loop *loop)
{
    loop->report.ticks = 0;
    for (int k = 0; k < INPUT_COUNT; k++) {
        loop->report.mean[k] = 0;
        loop->report.lowest[k] = INFINITY;
        loop->report.highest[k] = -INFINITY;
    }
}

SELDOM void loop_send_report(struct loop *loop)
{
    loop->report_due_ns = loop->due_ns + loop->config.report_ns;
    loop->reported = true;
    /* With no room, this period runs on into the next. */
    if (ring_count(&loop->reports) == REPORT_CAPACITY)
        return;
    struct report *report = &loop->report;
    report->time_ns = loop->test_time_ns;
    struct whole_run *whole = &report->whole_run;
    for (int k = 0; k < INPUT_COUNT; k++) {
        report->mean[k] /= (double)report->ticks;
        whole->lowest[k] = whole->ticks ? lower(whole->lowest[k], report->lowest[k]) : report->lowest[k];
        whole->highest[k] = whole->ticks ? higher(whole->highest[k], report->highest[k]) : report->highest[k];
    }
    whole->ticks += report->ticks;
    report->retries = loop->retries;
    report->awaits_block = loop->awaits_block;
    report->blocks_taken = loop->blocks_taken;
    memcpy(report->signal, loop->meter.signal, sizeof report->signal);
    report->powered = loop->output.enabled;
    report->reference_A = report->powered ? loop->target.reference_A : 0;
    report->last_current_A = loop->sample.value[INPUT_CURRENT];
    report->regulating_voltage = loop->regulating_voltage;
    report->state = loop->state;
    report->over = loop->over;
    report->clock_ns = loop->due_ns;
    report->time_s = (double)report->time_ns / NS_PER_S;
    report->clock_s = (double)report->clock_ns / NS_PER_S;
    report->fault = loop->guard.fault;
    report->totals = loop->meter.totals;
    report->position = loop->sequence.at;
    uint32_t rows_made = ring_pushed(&loop->recorder.rows), events_made = ring_pushed(&loop->recorder.events);
    report->has_new_records = rows_made != report->rows_made || events_made != report->events_made ||
                              loop->ramp.resistance_Ohm != report->resistance_Ohm;
    report->resistance_Ohm = loop->ramp.resistance_Ohm;
    report->rung = loop->ramp.rung;
    bool is_cut = loop->state == LOOP_RUNNING && sequence_is_charge_cut(&loop->sequence);
    report->cut_charge_A = is_cut ? loop->sequence.charge_limit_A : -1;
    report->rows_made = rows_made;
    report->events_made = events_made;
    ring_push(&loop->reports, report);
    loop_begin_report(loop);
}
