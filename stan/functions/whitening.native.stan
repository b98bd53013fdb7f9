// whitening.hpp defines this.
vector unwhitened(vector free, data vector shift, data matrix loading);
