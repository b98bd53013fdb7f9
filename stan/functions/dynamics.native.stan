// dynamics.hpp defines this.
matrix run_epidemic(matrix start, matrix plan, vector school_scaling, vector imported, array[] matrix rate,
                    data array[] int rate_of, data array[] matrix contacts, data array[] matrix school_contacts,
                    data array[] int contacts_of, data array[] int age_of, data vector share_of_age,
                    data array[] int from, data matrix spreads, data matrix drives, data matrix effect,
                    data matrix edge_weight, data matrix state_weight, data real days, int steps,
                    data matrix days_weight, data matrix pool_weight, data vector least_pool);
