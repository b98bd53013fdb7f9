// delay.hpp defines this.
matrix delay_events(matrix events, vector share, data row_vector earlier);
