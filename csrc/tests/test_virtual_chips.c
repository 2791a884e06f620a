/* The virtual Pi's chips, against the data sheets' frames. Frames are written in hexadecimal. */
#include <stdio.h>
#include <string.h>

#include "rig/chips.h"
#include "tests/harness.h"

enum { MOST = 32, MS = 1000000 };

static uint8_t tx[MOST], rx[MOST];

static size_t parse(const char *text, uint8_t *bytes)
{
    size_t size = 0;
    memset(bytes, 0, MOST);
    for (int used; sscanf(text, " %2hhx%n", &bytes[size], &used) == 1; text += used)
        size++;
    return size;
}

static bool got(size_t from, const char *text)
{
    uint8_t expected[MOST];
    size_t size = parse(text, expected);
    return !memcmp(rx + from, expected, size);
}

static void to_ads(struct vpi_ads *ads, const char *text)
{
    parse(text, tx);
    vpi_ads_frame(ads, 0, tx, rx, 18);
}

static const char *const ADS_NULL = "000000 CC9C00";

static struct vpi_ads new_ads(void)
{
    struct vpi_ads ads = {.clock_Hz = 8.192e6};
    vpi_ads_reset(&ads, 0);
    to_ads(&ads, ADS_NULL);
    return ads;
}

TEST(virtual_ads_answers_each_command_in_the_next_frame)
{
    struct vpi_ads ads = new_ads();
    to_ads(&ads, "001100 FCDE00");
    to_ads(&ads, "A00000 710000");
    CHECK(got(0, "FF2400"));
    CHECK_EQUAL(ads.next_ns, 250000); /* 4 kS/s */
    to_ads(&ads, "618000 0F0600 B0EF00");
    CHECK(got(0, "24"));
    CHECK_EQUAL(ads.next_ns, 62500); /* 16 kS/s */
    to_ads(&ads, ADS_NULL);
    CHECK(got(0, "418000"));
}

TEST(virtual_ads_frames_carry_status_codes_and_crc)
{
    struct vpi_ads ads = new_ads();
    vpi_ads_convert(&ads, (double[]){2, -2, 0, 0});
    to_ads(&ads, "610000 111000 638800");
    CHECK(got(0, "050F00 7FFFFF 800000 000000 000000 1C0E00"));
    to_ads(&ads, ADS_NULL);
    CHECK(got(0, "410000"));
    vpi_ads_convert(&ads, (double[]){0.6, -0.6, 1.2 / (1 << 23), -1.2 / (1 << 23)});
    to_ads(&ads, ADS_NULL);
    CHECK(got(0, "010F00 400000 C00000 000001 FFFFFF E2A100"));
}

TEST(virtual_ads_keeps_the_last_two_conversions_and_then_repeats)
{
    struct vpi_ads ads = new_ads();
    for (int k = 1; k <= 3; k++)
        vpi_ads_convert(&ads, (double[]){0.15 * k, 0, 0, 0});
    const char *frames[] = {"050F00 200000", "050F00 300000", "050000 300000"};
    for (int k = 0; k < 3; k++) {
        to_ads(&ads, ADS_NULL);
        CHECK(got(0, frames[k]));
    }
}

TEST(virtual_ads_ignores_a_reset_that_is_garbled_or_cut_short)
{
    struct vpi_ads ads = new_ads();
    to_ads(&ads, "610000 111000 638800");
    to_ads(&ads, "001100 FCDF00");
    to_ads(&ads, ADS_NULL);
    CHECK(got(0, "110000"));
    vpi_ads_frame(&ads, 0, tx, rx, parse("001100 FCDE00", tx));
    to_ads(&ads, ADS_NULL);
    CHECK(got(0, "001100"));
}

TEST(virtual_mcp_adcs_read_the_channel_asked_for)
{
    double share[VPI_CHANNELS] = {0.5, [5] = 1.5};
    vpi_mcp_adc_frame(10, share, tx, rx, parse("01 80 00", tx));
    CHECK(got(0, "FF FA 00"));
    vpi_mcp_adc_frame(12, share, tx, rx, parse("06 00 00", tx));
    CHECK(got(0, "FF E8 00"));
    vpi_mcp_adc_frame(12, share, tx, rx, parse("07 40 00", tx));
    CHECK(got(0, "FF EF FF"));
}

TEST(virtual_dac_holds_each_channel_until_it_is_shut_down)
{
    double share[2] = {0};
    vpi_mcp_dac_frame(share, tx, parse("38 00", tx));
    vpi_mcp_dac_frame(share, tx, parse("BF FF", tx));
    CHECK_NEAR(share[0], 0.5, 1e-12);
    vpi_mcp_dac_frame(share, tx, parse("28 00", tx));
    CHECK_NEAR(share[0], 0, 1e-12);
    CHECK_NEAR(share[1], 4095.0 / 4096, 1e-12);
}

struct monitor {
    struct vpi_ltc chain;
    struct vpi_ltc_pins pins;
    int64_t now_ns;
};

static void to_ltc(struct monitor *monitor, int after_ms, const char *text)
{
    size_t size = parse(text, tx);
    monitor->now_ns += (int64_t)after_ms * MS;
    vpi_ltc_frame(&monitor->chain, monitor->now_ns, &monitor->pins, tx, rx, size == 4 ? 20 : size);
}

static const char *const RDCVA = "00 04 07 C2", *const ADCV = "03 60 F4 6C";
static const char *const CELLS = "88 90 10 A4 A8 61 64 C0", *const CLEARED = "FF FF FF FF FF FF 66 4C";
static const char *const SILENCE = "FF FF FF FF FF FF FF FF";

TEST(virtual_ltc_must_be_woken_and_given_time_to_convert)
{
    struct monitor monitor = {.chain.count = 1, .pins.cell_V = {3.7, 4.2, 2.5}};
    to_ltc(&monitor, 0, RDCVA);
    CHECK(got(4, SILENCE));
    to_ltc(&monitor, 1, ADCV);
    to_ltc(&monitor, 3, RDCVA); /* the reference is still starting */
    CHECK(got(4, CLEARED));
    to_ltc(&monitor, 4, RDCVA);
    CHECK(got(4, CELLS));
    to_ltc(&monitor, 0, "00 04 07 C4");
    CHECK(got(4, SILENCE));
    to_ltc(&monitor, 0, "07 11 C9 C0");
    to_ltc(&monitor, 0, RDCVA);
    CHECK(got(4, CLEARED));
}

TEST(virtual_ltc_chain_is_written_farthest_first_and_bleeds_until_its_watchdog)
{
    struct monitor monitor = {.chain.count = 2};
    to_ltc(&monitor, 0, "FF");
    to_ltc(&monitor, 1, "00 01 3D 6E  FC 52 17 A4 05 00 33 8A  FC 52 17 A4 07 00 33 8A"); /* one bad PEC */
    CHECK_EQUAL(vpi_ltc_bleeding(&monitor.chain, monitor.now_ns), 5 << 12);
    to_ltc(&monitor, 10, "00 02 2B 0A"); /* isoSPI has gone idle */
    CHECK(got(12, SILENCE));
    to_ltc(&monitor, 1, "00 02 2B 0A");
    CHECK(got(12, "FC 52 17 A4 05 00 33 8A"));
    CHECK_EQUAL(vpi_ltc_bleeding(&monitor.chain, monitor.now_ns + 1900 * MS), 5 << 12);
    CHECK_EQUAL(vpi_ltc_bleeding(&monitor.chain, monitor.now_ns + 2100 * MS), 0);
}

static double first_cell_V_after(struct monitor *monitor, int passes, const char *command)
{
    for (int k = 0; k < passes; k++)
        to_ltc(monitor, 10, command);
    to_ltc(monitor, 10, RDCVA);
    return (rx[4] | rx[5] << 8) * 100e-6;
}

static bool shows_open_tap(struct monitor *monitor, int passes)
{
    double up_V = first_cell_V_after(monitor, passes, "03 68 1C 62");
    return up_V - first_cell_V_after(monitor, passes, "03 28 FB E8") > 0.4;
}

TEST(virtual_ltc_shows_an_open_tap_only_to_ten_passes_of_the_open_wire_test)
{
    for (int open = 0; open <= 1; open++) {
        struct monitor monitor = {.chain.count = 1, .pins = {.cell_V = {3.7, 4.2, 2.5}, .tap_open = open}};
        to_ltc(&monitor, 0, "FF");
        CHECK_NEAR(first_cell_V_after(&monitor, 10, ADCV), 3.7, 1e-6);
        CHECK(!shows_open_tap(&monitor, 9));
        CHECK_EQUAL(shows_open_tap(&monitor, 10), open);
    }
}
