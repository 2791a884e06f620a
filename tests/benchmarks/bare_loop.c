/* A yardstick for the machine: PI, buck and a 2-RC cell, with no sensors, limits, recipe or records. */
double bare_loop(long ticks)
{
    const double period_s = 200e-6;
    double current_A = 0, soc = 0.5, fast_V = 0, slow_V = 0, integral_A = 0, integral_V = 0;
    for (long k = 0; k < ticks; k++) {
        double voltage_V = 3.0 + soc * (1.7 + soc * (-1.3 + soc * 0.82)) + 0.03 * current_A + fast_V + slow_V;
        double reference_A = integral_A + 16 * (4.2 - voltage_V);
        reference_A = reference_A > 1 ? 1 : reference_A < 0 ? 0 : reference_A;
        integral_A += 0.2 * (reference_A - integral_A);
        double duty = (voltage_V + integral_V + 0.23 * (reference_A - current_A)) / 12;
        duty = duty > 0.95 ? 0.95 : duty < 0 ? 0 : duty;
        integral_V += 0.006 * (reference_A - current_A);
        current_A += (duty * 12 - voltage_V - 0.03 * current_A) * (period_s / 220e-6);
        soc += current_A * (period_s / 9000);
        fast_V += (current_A - fast_V * (1 / 0.015)) * (period_s / 2000);
        slow_V += (current_A - slow_V * (1 / 0.020)) * (period_s / 30000);
    }
    return current_A;
}
