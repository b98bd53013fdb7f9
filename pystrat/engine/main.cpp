// Every toolchain links this in place of CmdStan's main.
// It takes the CmdStan arguments that pystrat passes through cmdstanpy (NUTS with a diagonal
// metric), writes CmdStan's CSV and JSON files (see DrawWriter), and refuses any other algorithm.
// With the arguments `serve DATA SEED` it evaluates the program for served.py instead.
#include <stan/model/model_base.hpp>

#include <stan/callbacks/interrupt.hpp>
#include <stan/callbacks/json_writer.hpp>
#include <stan/callbacks/stream_logger.hpp>
#include <stan/callbacks/stream_writer.hpp>
#include <stan/io/empty_var_context.hpp>
#include <stan/io/json/json_data.hpp>
#include <stan/model/log_prob_grad.hpp>
#include <stan/optimization/bfgs.hpp>
#include <stan/services/util/create_rng.hpp>
#include <stan/services/sample/hmc_nuts_diag_e.hpp>
#include <stan/services/sample/hmc_nuts_diag_e_adapt.hpp>
#include <stan/version.hpp>

#include <cstdio>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <map>
#include <memory>
#include <set>
#include <string>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#include <windows.h>
#include <shellapi.h>
#endif

stan::model::model_base& new_model(stan::io::var_context&, unsigned int, std::ostream*);

// Stan begins each iteration by computing the gradient where the last one ended. That is known already, except before
// the first, when the potential is still 0. The draws stay the same, and one gradient in about sixteen is saved.
template <>
void stan::mcmc::base_hamiltonian<stan::model::model_base, stan::mcmc::diag_e_point, stan::rng_t>::init(
    diag_e_point& point, callbacks::logger& logger) {
  if (point.V == 0) update_potential_gradient(point, logger);
}

namespace {

using Options = std::map<std::string, std::string>;

using Arguments = std::vector<std::string>;

// All text is UTF-8. On Windows, argv and narrow paths lose any letter that the system's code page lacks.
Arguments arguments_of(int argc, char** argv) {
  Arguments arguments(argv + 1, argv + argc);
#ifdef _WIN32
  wchar_t** wide = CommandLineToArgvW(GetCommandLineW(), &argc);
  arguments.clear();
  for (int i = 1; i < argc; ++i) arguments.push_back(std::filesystem::path(wide[i]).u8string());
#endif
  return arguments;
}

std::filesystem::path file(const std::string& path) { return std::filesystem::u8path(path); }

Options parse(const Arguments& arguments) {
  Options options{{"id", "1"},          {"seed", "0"},           {"data.file", ""},
                  {"init", "2"},        {"output.file", "output.csv"}, {"refresh", "100"},
                  {"sig_figs", "8"},    {"num_samples", "1000"}, {"num_warmup", "1000"},
                  {"save_warmup", "0"}, {"max_depth", "10"},     {"stepsize", "1"},
                  {"delta", "0.8"},     {"save_cmdstan_config", "0"}, {"save_metric", "0"},
                  {"metric_file", ""}, {"engaged", "1"}};
  const std::set<std::string> groups{"random", "data", "output", "adapt"};
  const Options only_choice{{"method", "sample"}, {"algorithm", "hmc"}, {"engine", "nuts"}, {"metric", "diag_e"}, {"thin", "1"}};
  std::string group;
  for (const std::string& argument : arguments) {
    const auto equals = argument.find('=');
    const std::string key = argument.substr(0, equals), value = argument.substr(equals + 1);
    if (groups.count(argument))
      group = argument;
    else if (equals == std::string::npos || (only_choice.count(key) && only_choice.at(key) != value))
      throw std::invalid_argument("pystrat's main does not know the argument " + argument);
    else  // All that pystrat sets is listed above. Any other is a default of a later cmdstanpy, and goes unused.
      options[key == "file" ? group + ".file" : key] = value;
  }
  return options;
}

std::unique_ptr<stan::io::var_context> read_json(const std::string& path) {
  if (path.empty()) return std::make_unique<stan::io::empty_var_context>();
  std::ifstream in(file(path));
  if (!in) throw std::invalid_argument("cannot open " + path);
  return std::make_unique<stan::json::json_data>(in);
}

void write_version(std::ostream& out, const std::string& prefix) {
  out << prefix << "stan_version_major = " << stan::MAJOR_VERSION << "\n"
      << prefix << "stan_version_minor = " << stan::MINOR_VERSION << "\n"
      << prefix << "stan_version_patch = " << stan::PATCH_VERSION << "\n";
}

// cmdstanpy 1 reads the settings from comments in the CSV file, cmdstanpy 2 from a JSON file.
void write_settings(Options& options, const std::string& model, std::ostream& csv, const std::string& stem) {
  write_version(csv, "# ");
  csv << "# model = " << model << "\n# method = sample\n# algorithm = hmc\n# metric = diag_e\n# thin = 1\n";
  for (const char* key : {"num_samples", "num_warmup", "save_warmup", "max_depth", "id", "seed"})
    csv << "# " << key << " = " << options[key] << "\n";
  if (options["save_cmdstan_config"] != "1") return;
  std::ofstream(file(stem + "_config.json"))
      << R"({"model_name": ")" << model << R"(", "stan_major_version": ")" << stan::MAJOR_VERSION
      << R"(", "stan_minor_version": ")" << stan::MINOR_VERSION << R"(", "stan_patch_version": ")"
      << stan::PATCH_VERSION << R"(", "id": )" << options["id"]
      << R"(, "method": {"value": "sample", "sample": {"algorithm": "hmc", "num_samples": )"
      << options["num_samples"] << R"(, "num_warmup": )" << options["num_warmup"] << R"(, "save_warmup": )"
      << options["save_warmup"] << R"(, "max_depth": )" << options["max_depth"] << "}}}\n";
}

// Writing numbers as text and reading them again would take a tenth of a run. So the CSV file gets the sampler's own
// columns alone. A second file gets all the names, on one line, and then all the rows as doubles.
struct DrawWriter : stan::callbacks::stream_writer {
  std::ofstream all;
  size_t own = 0;
  DrawWriter(std::ostream& csv, const std::string& path) : stream_writer(csv, "# "), all(file(path), std::ios::binary) {}
  using stream_writer::operator();
  void operator()(const std::vector<std::string>& names) override {
    for (const auto& name : names) all << name << ' ', own += name.size() > 2 && name.substr(name.size() - 2) == "__";
    all << '\n';
    stream_writer::operator()(std::vector<std::string>(names.begin(), names.begin() + own));
  }
  void operator()(const std::vector<double>& values) override {
    all.write(reinterpret_cast<const char*>(values.data()), sizeof(double) * values.size());
    stream_writer::operator()(std::vector<double>(values.begin(), values.begin() + own));
  }
};

int sample(Options options) {
  const auto whole = [&](const char* key) { return std::stoi(options[key]); };
  const unsigned int seed = std::stoul(options["seed"]);
  auto& model = new_model(*read_json(options["data.file"]), seed, &std::cout);

  const bool init_is_radius = options["init"].find_first_not_of("0123456789.") == std::string::npos;
  const auto init = read_json(init_is_radius ? "" : options["init"]);
  const double radius = init_is_radius ? std::stod(options["init"]) : 2;

  const std::string path = options["output.file"], stem = path.substr(0, path.rfind('.'));
  std::ofstream csv(file(path));
  if (!csv) throw std::invalid_argument("cannot write " + path);
  csv.precision(whole("sig_figs"));
  write_settings(options, model.model_name(), csv, stem);

  DrawWriter draws(csv, stem + ".draws");
  stan::callbacks::json_writer<std::ofstream> metric(
      options["save_metric"] == "1" ? std::make_unique<std::ofstream>(file(stem + "_metric.json")) : nullptr);
  stan::callbacks::stream_logger logger(std::cout, std::cout, std::cout, std::cerr, std::cerr);
  stan::callbacks::interrupt interrupt;
  stan::callbacks::writer discard;
  if (options["engaged"] == "0")
    return stan::services::sample::hmc_nuts_diag_e(
        model, *init, *read_json(options["metric_file"]), seed, whole("id"), radius, 0, whole("num_samples"), 1, false,
        whole("refresh"), std::stod(options["stepsize"]), 0, whole("max_depth"), interrupt, logger, discard, draws, discard);
  auto unit_metric = stan::services::util::create_unit_e_diag_inv_metric(model.num_params_r());
  // The bare numbers are CmdStan's defaults: jitter; gamma, kappa and t0; the three adaptation windows.
  return stan::services::sample::hmc_nuts_diag_e_adapt(
      model, *init, unit_metric, seed, whole("id"), radius, whole("num_warmup"), whole("num_samples"), 1,
      whole("save_warmup"), whole("refresh"), std::stod(options["stepsize"]), 0, whole("max_depth"),
      std::stod(options["delta"]), 0.05, 0.75, 10, 75, 50, 25, interrupt, logger, discard, draws, discard, metric);
}

// Print the number of parameters and the names of all variables. Then answer requests, each of which is a
// task and a point as doubles: 0 for all variables there, -1 for the log density and its gradient, or else
// the most iterations in which to climb to the mode. The answer is doubles too, and NaN where Stan fails.
int serve(const std::string& data, unsigned int seed) {
#ifdef _WIN32
  for (auto pipe : {stdin, stdout}) _setmode(_fileno(pipe), _O_BINARY);
#endif
  auto& model = new_model(*read_json(data), seed, &std::cerr);
  auto random = stan::services::util::create_rng(seed, 1);
  std::vector<std::string> names;
  model.constrained_param_names(names);
  const size_t size = model.num_params_r();
  std::printf("%zu", size);
  for (const auto& name : names) std::printf(" %s", name.c_str());
  std::printf("\n");
  std::vector<double> point(size), answer;
  std::vector<int> none;
  double task;
  while (!std::fflush(stdout) && std::fread(&task, sizeof task, 1, stdin)
         && std::fread(point.data(), sizeof task, size, stdin) == size) {
    try {
      if (task == 0) {
        model.write_array(random, point, none, answer);
      } else if (task < 0) {
        const double value = stan::model::log_prob_grad<true, true>(model, point, none, answer);
        answer.insert(answer.begin(), value);
      } else {
        stan::optimization::BFGSLineSearch<stan::model::model_base, stan::optimization::LBFGSUpdate<>, double, -1, true>
            search(model, point, none);
        search._conv_opts.maxIts = task;
        while (!search.step()) {}
        search.params_r(answer);
      }
    } catch (const std::exception&) {
      answer.assign(task == 0 ? names.size() : size + (task < 0), NAN);
    }
    std::fwrite(answer.data(), sizeof task, answer.size(), stdout);
  }
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  const Arguments arguments = arguments_of(argc, argv);
  if (arguments == Arguments{"info"}) {
    write_version(std::cout, "");
    std::cout << "STAN_THREADS=false\n";
    return 0;
  }
  // Eigen's last digits depend on how its arrays are aligned. Stan's later blocks of memory would lie wherever the
  // heap then ends, which depends even on the length of a path. One so large is mapped by itself, and costs nothing.
  stan::math::ChainableStack::instance_->memalloc_.alloc(64 << 20);
  stan::math::recover_memory();
  try {
    if (arguments.size() == 3 && arguments[0] == "serve") return serve(arguments[1], std::stoul(arguments[2]));
    return sample(parse(arguments));
  } catch (const std::exception& error) {
    std::cerr << "Error: " << error.what() << std::endl;
    return 1;
  }
}
