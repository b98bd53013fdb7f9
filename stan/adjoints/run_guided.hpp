#include adjoints/dynamics.hpp

template <typename... Arguments>
auto run_guided(const Arguments&... arguments) {
  return native::run(arguments...);
}
